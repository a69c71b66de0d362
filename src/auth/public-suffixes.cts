// tldts holds the whole public suffix list, so it loads on first need, and that need is synchronous. A plain `require`
// is the only such load that every bundler follows, which is why this one file is CommonJS.
// eslint-disable-next-line @typescript-eslint/no-require-imports
export = (): typeof import('tldts') => require('tldts') as typeof import('tldts');

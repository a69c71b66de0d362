import * as internal from '#testing-internals';

const NEEDS_OWN_SERVER = ['users', 'tls', 'mechanisms', 'urlauth', 'capabilities', 'config'];

/** A server that already has the fixtures, as serve.js starts it. It cannot be configured or restarted from here. */
export function useRunning(address, options) {
  const refuse = (what) => {
    throw new Error(`${what} needs a server of its own, and cannot be had from the one running at ${address}.`);
  };
  for (const name of NEEDS_OWN_SERVER) if (options[name]) refuse(`The option "${name}"`);
  if (options.binary === false) refuse('The option "binary"');
  const loader = internal.parseAddress(address);
  return {
    port: loader.port,
    connectTo: { [`localhost:${loader.port}`]: address },
    loader,
    restart: async () => refuse('restart()'),
  };
}

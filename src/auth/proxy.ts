import { invalidOption } from '../errors.js';

export interface Proxy {
  protocol: 'socks5' | 'http';
  host: string;
  port: number;
  user?: string;
  password?: string;
}

export function parseProxy(value: unknown): Proxy {
  const url = typeof value === 'string' && URL.canParse(value) ? new URL(value) : undefined;
  const protocol = url?.protocol.slice(0, -1);
  if (!url || (protocol !== 'socks5' && protocol !== 'http'))
    invalidOption('proxy', 'must be a socks5:// or http:// URL');
  const port = Number(url.port) || (protocol === 'http' ? 80 : 1080);
  return { protocol, host: url.hostname, port, user: url.username, password: url.password };
}

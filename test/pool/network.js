import dns from 'node:dns';
import { isIP, Socket } from 'node:net';
import { onTestFinished, vi } from 'vitest';

/**
 * For one test, only the names in `table` resolve, and only loopback is dialled, whatever the library does. A value is
 * a list of addresses, or a function that gives one. Gives the names that were looked up, and each socket dialled.
 */
export function fakeNetwork(table = {}) {
  const network = { lookups: [], dials: [] };
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation(async (host, options, callback = options) => {
    if (!isIP(host)) network.lookups.push(host);
    const entry = isIP(host) ? [host] : table[host];
    const found = (await (typeof entry === 'function' ? entry() : entry))?.map((address) => ({
      address,
      family: isIP(address),
    }));
    if (!found) callback(Object.assign(new Error(`getaddrinfo ENOTFOUND ${host}`), { code: 'ENOTFOUND' }));
    else if (options.all) callback(null, found);
    else callback(null, found[0].address, found[0].family);
  });
  const { connect } = Socket.prototype;
  const dial = vi.spyOn(Socket.prototype, 'connect').mockImplementation(function (...args) {
    const [{ host }] = args.flat();
    network.dials.push({ host, socket: this });
    if (!/^(?:127(?:\.\d+){3}|::1)$/.test(host)) throw new Error(`${host} is not a loopback address.`);
    return connect.apply(this, args);
  });
  onTestFinished(() => [lookup, dial].forEach((spy) => spy.mockRestore()));
  return network;
}

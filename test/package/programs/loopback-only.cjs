// Loaded ahead of an example. The example hosts lead to the test's servers, and nothing else can be reached.
const dns = require('node:dns');
const { Socket } = require('node:net');

const { hosts, ports } = JSON.parse(process.env.EXAMPLE_WORLD);
const FIRST_EPHEMERAL_PORT = 32768;

const { lookup } = dns;
dns.lookup = (host, ...rest) => {
  if (![...hosts, 'localhost', '127.0.0.1'].includes(host)) throw new Error(`An example may not look up ${host}.`);
  return lookup('127.0.0.1', ...rest);
};

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  // net.connect() hands its arguments on as one array.
  const list = Array.isArray(args[0]) ? args[0] : args;
  const { host = 'localhost', port: asked } = list[0];
  const port = ports[asked] ?? asked;
  // An example's own server has an ephemeral port.
  if (![...hosts, 'localhost', '127.0.0.1'].includes(host) || !(port >= FIRST_EPHEMERAL_PORT)) {
    throw new Error(`An example may not connect to ${host}, port ${asked}.`);
  }
  list[0] = { ...list[0], host: '127.0.0.1', port };
  return connect.apply(this, args);
};

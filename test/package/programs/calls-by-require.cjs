require('./calls.cjs')(require('imap-url')).then(console.log);

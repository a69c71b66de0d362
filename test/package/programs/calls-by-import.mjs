import * as library from 'imap-url';
import calls from './calls.cjs';

calls(library).then(console.log);

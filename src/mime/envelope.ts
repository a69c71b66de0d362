export { decodeEnvelope as readEnvelope, type Envelope, type MailAddress } from '../connection/headers.js';

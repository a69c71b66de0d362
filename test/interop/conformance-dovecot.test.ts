import { DOVECOTS } from './conformance-account.js';
import { testConformance } from './conformance.js';

testConformance(DOVECOTS);

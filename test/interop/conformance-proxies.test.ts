import { PROXIES } from './conformance-account.js';
import { testConformance } from './conformance.js';

testConformance(PROXIES);

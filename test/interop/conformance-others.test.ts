import { OTHERS } from './conformance-account.js';
import { testConformance } from './conformance.js';

testConformance(OTHERS);

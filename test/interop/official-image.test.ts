import { describe } from 'vitest';
import { testOfficialImage } from '../testing/official-image.js';

describe('a server set up as the official 2.4 image is', () => testOfficialImage('2.4'));

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { URL_PROPERTIES, withReplyProperty } from './properties.js';

const report = (details) =>
  fc.defaultReportMessage(details) && `${fc.defaultReportMessage(details)}\n${details.errorInstance?.stack}`;

test.each(Object.keys(URL_PROPERTIES))('%s', (name) => {
  expect(report(fc.check(URL_PROPERTIES[name], { seed: 5092, numRuns: 5000 }))).toBeUndefined();
});

test('any reply ends in a result or an ImapUrlError', async () => {
  expect(
    report(await withReplyProperty((property) => fc.check(property, { seed: 5092, numRuns: 500 }))),
  ).toBeUndefined();
});

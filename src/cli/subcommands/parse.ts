import { MASK } from '../../plan/step.js';
import { type Job, type Json, jsonLine } from '../job.js';
import { table } from '../terminal/table.js';

export const job: Job<Json> = {
  offline: true,
  output({ url }, { json }) {
    const signed = url.kind === 'message' && url.urlauth?.token !== undefined;
    const shown = signed ? { ...url, urlauth: { ...url.urlauth, token: MASK } } : url;
    return json ? [jsonLine(shown)] : table(leaves(shown), { COMPONENT: ([key]) => key, VALUE: ([, value]) => value });
  },
};

function leaves(data: object, prefix = ''): [key: string, value: string][] {
  return Object.entries(data).flatMap(([key, value]: [string, object | string | number | boolean]) =>
    typeof value === 'object' ? leaves(value, `${prefix}${key}.`) : [[prefix + key, String(value)]],
  );
}

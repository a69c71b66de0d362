import type { Target } from '../call/target.js';
import { heldContent } from '../download/content.js';
import { invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import { readSettings } from '../read/settings.js';
import { Bytes } from '../wire/bytes.js';
import type { Finder } from './answer.js';
import { entityTag, findResource, type Resource } from './resource.js';

/** The resource that `fetch` is to serve: with `render`, the message as a page. */
export function finderFor(options: FetchOptions | undefined): Finder {
  return (target, wantsBytes) => {
    const { render = false } = options ?? {};
    if (typeof render !== 'boolean') invalidOption('render', 'must be true or false');
    return render ? findPage(target, readSettings(options).maxBodyBytes) : findResource(target, wantsBytes);
  };
}

async function findPage(target: Target, maxBodyBytes: number): Promise<Resource> {
  const { openMessage, readPage } = await import('../read/page.js');
  const opened = await openMessage(target, 'fetchImapUrl');
  return {
    description: { type: 'text/html', parameters: { charset: 'utf-8' } },
    etag: await entityTag(opened.message.target, 'page', String(maxBodyBytes)),
    async open() {
      const page = Buffer.from(await readPage(opened, maxBodyBytes));
      return heldContent(new Bytes([page]));
    },
  };
}

import type { Target } from '../call/target.js';
import { heldContent } from '../download/content.js';
import { invalidOption } from '../errors.js';
import type { FetchOptions } from '../options.js';
import { readSettings } from '../read/settings.js';
import { Bytes } from '../wire/bytes.js';
import type { Finder } from './answer.js';
import { imagePolicy, type ImagePolicy } from './remote-images.js';
import { entityTag, findResource, type Resource } from './resource.js';
import { pagePolicy } from './safe-headers.js';

/** A 304 puts its headers on the page that a browser has kept, so a page made by other rules needs another tag. */
const PAGE_FORMAT = 'page 3';

/** The resource that `fetch` is to serve: with `render`, the message as a page. */
export function finderFor(options: FetchOptions | undefined): Finder {
  return (target, wantsBytes) => {
    const { render = false, remoteImages } = options ?? {};
    if (typeof render !== 'boolean') invalidOption('render', 'must be true or false');
    const images = imagePolicy(remoteImages);
    return render ? findPage(target, readSettings(options).maxBodyBytes, images) : findResource(target, wantsBytes);
  };
}

async function findPage(target: Target, maxBodyBytes: number, images: ImagePolicy): Promise<Resource> {
  const { openMessage, readPage } = await import('../read/page/page.js');
  const opened = await openMessage(target, 'fetchImapUrl');
  return {
    description: { type: 'text/html', parameters: { charset: 'utf-8' } },
    etag: images.name && (await entityTag(opened.message.target, PAGE_FORMAT, String(maxBodyBytes), images.name)),
    policy: () => pagePolicy([...images.sources]),
    async open() {
      const page = Buffer.from(await readPage(opened, maxBodyBytes, images.urlOf));
      return heldContent(new Bytes([page]));
    },
  };
}

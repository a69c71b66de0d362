import libmime from 'libmime';
import { chooseBodies, filesOf, isMultipart } from '../../mime/bodies.js';
import { decodedBytes } from '../../mime/body-text.js';
import type { Part } from '../../mime/part.js';
import type { Chunks } from '../../mime/transfer-decoding.js';
import { unwrap } from '../../mime/unwrap.js';
import { asBody, wrappedParts } from '../../mime/wrapped.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMessageUrl } from '../../url/types.js';
import { scopeOf } from '../errors/scope.js';
import { isWholeMessage } from '../messages.js';
import { metered } from './download.js';
import type { Format } from './export.js';
import type { Folder, SavedFile } from './folder.js';
import { attachmentName } from './names.js';

/** Each file that a message holds, decoded. For the URL of a single part, that part, whatever it is. */
export function attachmentFiles(folder: Folder): Format<SavedFile[]> {
  async function add(url: ImapMessageUrl, number: string, part: Partial<Part>, chunks: Chunks): Promise<SavedFile> {
    const { filename, type = 'message/rfc822' } = part;
    const name = attachmentName(url, number, filename || `attachment.${libmime.detectExtension(type)}`);
    const missing = !folder.has(name);
    if (missing) await folder.add(name, chunks);
    return { url, file: folder.pathOf(name), new: missing, filename };
  }

  const save: Format<SavedFile[]>['save'] = async ({ resolver, url: given, options }, _, meter) => {
    const root = await resolver.describe(given, options);
    const urlOf = ({ section }: Part): ImapMessageUrl => ({ ...(parseImapUrl(root.url) as ImapMessageUrl), section });

    const saveWhole = async (part: Part): Promise<SavedFile[]> => {
      const url = urlOf(part);
      // A range is decoded here. Dovecot would decode all of a part for each window, when many parts take turns.
      const source = part.encoding === 'base64' ? { ...url, partial: { offset: 0 } } : url;
      const chunks = metered({ resolver, url: source, options: { ...options, decode: true } }, meter);
      return [await add(url, part.section, part, chunks)];
    };
    const saveInside = async (part: Part): Promise<SavedFile[]> => {
      const url = urlOf(part);
      const stored = await resolver.resolve(url, { ...options, decode: false });
      meter(stored.length);
      const { root: inside, leaves, entity, cut } = await unwrap({ bytes: stored, cut: false }, part);
      const files = filesIn(inside);
      const saved: SavedFile[] = [];
      for (const [index, file] of files.entries()) {
        const leaf = leaves.get(file);
        if (!leaf || leaf.cut) continue;
        saved.push(await add(url, `${part.section}+${index + 1}`, file, [await decodedBytes(leaf.bytes, file)]));
      }
      // What could not be split in full is kept whole too.
      if (cut || saved.length < files.length) saved.push(await add(url, `${part.section}+0`, {}, [entity]));
      return saved;
    };

    const single = !isWholeMessage(given) && !isMultipart(root);
    const steps = [
      ...(single ? [root] : filesIn(root)).map((part) => () => saveWhole(part)),
      ...(single ? [] : wrappedParts(asBody(root))).map((part) => () => saveInside(part)),
    ];
    return () => runAll(steps);
  };
  return { save };
}

/** Text that has a name is a file, even where a reader is shown it as the message's own. */
function filesIn(root: Part): Part[] {
  const { text, html } = chooseBodies(root);
  const unnamed = (bodies: Part[]): Part[] => bodies.filter(({ filename }) => !filename);
  return filesOf(root, { text: unnamed(text), html: unnamed(html) });
}

/** A part that fails costs only that part. */
async function runAll(steps: (() => Promise<SavedFile[]>)[]): Promise<SavedFile[]> {
  const saved: SavedFile[] = [];
  const failures: unknown[] = [];
  for (const step of steps) {
    try {
      saved.push(...(await step()));
    } catch (error) {
      if (scopeOf(error) === 'run') throw error;
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
  return saved;
}

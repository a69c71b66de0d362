import libmime from 'libmime';
import { chooseBodies, filesOf, isMultipart } from '../../mime/bodies.js';
import type { ImapPart } from '../../mime/part.js';
import { parseImapUrl } from '../../url/parse.js';
import type { ImapMessageUrl } from '../../url/types.js';
import { isWholeMessage } from '../messages.js';
import { metered } from './download.js';
import type { Format } from './export.js';
import { isSurvivable } from './failures.js';
import type { Folder, SavedFile } from './folder.js';
import { attachmentName } from './names.js';

/** Each file that a message holds, decoded. For the URL of a single part, that part, whatever it is. */
export function attachmentFiles(folder: Folder): Format<SavedFile[]> {
  return async ({ resolver, url: given, options }, meter) => {
    const root = await resolver.describe(given, options);
    const single = !isWholeMessage(given) && !isMultipart(root);
    const parts = single ? [root] : (filesOf(root, chooseBodies(root)) as ImapPart[]);

    const save = async ({ url: text, section, type, encoding, filename }: ImapPart): Promise<SavedFile> => {
      const url = parseImapUrl(text) as ImapMessageUrl;
      const name = attachmentName(url, section, filename || `attachment.${libmime.detectExtension(type)}`);
      const missing = !folder.has(name);
      // A range is decoded here. Dovecot would decode all of a part for each window, when many parts take turns.
      const source = encoding === 'base64' ? { ...url, partial: { offset: 0 } } : url;
      const call = { resolver, url: source, options: { ...options, decode: true } };
      if (missing) await folder.add(name, metered(call, meter));
      return { url, file: folder.pathOf(name), new: missing, filename };
    };
    return async () => {
      const saved: SavedFile[] = [];
      const failures: unknown[] = [];
      for (const part of parts) {
        try {
          saved.push(await save(part));
        } catch (error) {
          if (!isSurvivable(error)) throw error;
          failures.push(error);
        }
      }
      if (failures.length > 0) throw failures[0];
      return saved;
    };
  };
}

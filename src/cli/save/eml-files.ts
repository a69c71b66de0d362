import { pinned } from './download.js';
import type { Format } from './export.js';
import type { Folder, SavedFile } from './folder.js';
import { messageName } from './names.js';

/** A message as an .eml file, with its exact bytes. */
export function emlFiles(folder: Folder): Format<SavedFile[]> {
  return {
    async save(given, startDownload) {
      const message = await pinned(given);
      const name = `${messageName(message.url)}.eml`;
      const download = folder.has(name) ? undefined : await startDownload(message);
      return async () => {
        if (download) await folder.add(name, download.stream ?? [download.head]);
        return [{ url: message.url, file: folder.pathOf(name), new: download !== undefined }];
      };
    },
  };
}

import { finished } from 'node:stream/promises';
import { type MimeNode, Splitter } from '@zone-eu/mailsplit';
import { barePart, isMultipart } from './bodies.js';
import { decodedBytes, type Stored } from './body-text.js';
import type { Part } from './part.js';
import { signedData } from './signed-data.js';

/** The inside of a part, split here. The server has no sections for it, so each part has that of the whole. */
export interface Unwrapped {
  root: Part;
  leaves: Map<Part, Stored>;
  /** What was split, from its header on. */
  entity: Buffer;
  /** Whether some of it was not read. */
  cut: boolean;
}

/** A line that starts like a delimiter and has a part's header after it. */
const DELIMITER = /^--([!-~][ -~]{0,200})\r?\n(?:Content-|MIME-Version)/im;

/** Splits a multipart, a message, or signed data. What cannot be split is text, or for signed data nothing. */
export async function unwrap({ bytes: stored, cut }: Stored, part: Part): Promise<Unwrapped> {
  const bytes = await decodedBytes(stored, part);
  if (isMultipart(part)) return splitMultipart(bytes, part, cut);
  const entity = part.type.startsWith('message/') ? bytes : signedData(bytes);
  const unwrapped = await split(entity, part.section, cut);
  if (!isHollow(unwrapped)) return unwrapped;
  const body = Buffer.from(entity.toString('latin1').replace(/^[^]*?(?:\n\r?\n|$)/, ''), 'latin1');
  return { ...(await splitMultipart(body, unwrapped.root, unwrapped.cut)), entity };
}

async function splitMultipart(body: Buffer, { section, type, parameters }: Part, cut: boolean): Promise<Unwrapped> {
  const text = body.toString('latin1');
  const { boundary = '' } = parameters;
  const used = boundary && `\n${text}`.includes(`\n--${boundary}`) ? boundary : (DELIMITER.exec(text)?.[1] ?? '');
  const header = `Content-Type: ${type}; boundary=${JSON.stringify(used)}\r\n\r\n`;
  const unwrapped = await split(Buffer.concat([Buffer.from(header), body]), section, cut);
  // Parts that have a type are empty by design. Other words between the delimiters have been taken for a header.
  if (!isHollow(unwrapped) || (unwrapped.root.children.length > 0 && /^Content-Type:/im.test(text))) return unwrapped;

  const bytes = Buffer.from(text.replace(/^--[^\s-]\S*\r?\n?/gm, ''), 'latin1');
  const root = { ...barePart(section, 'text/plain', bytes.length), parameters };
  return { ...unwrapped, root, leaves: new Map([[root, { bytes, cut }]]) };
}

function isHollow({ root, leaves }: Unwrapped): boolean {
  return isMultipart(root) && [...leaves.keys()].every(({ size }) => size === 0);
}

async function split(entity: Buffer, section: string, cut: boolean): Promise<Unwrapped> {
  const nodes = new Map<unknown, { part: Part; chunks: Buffer[] }>();
  const splitter = new Splitter({ ignoreEmbedded: true }).on('data', (chunk) => {
    if (chunk.type === 'body') nodes.get(chunk.node)?.chunks.push(chunk.value);
    if (chunk.type !== 'node') return;
    const part = toPart(chunk, section);
    nodes.get(chunk.parentNode)?.part.children.push(part);
    nodes.set(chunk, { part, chunks: [] });
  });
  // The splitter gives up at a huge header or a thousand parts, and what came before that is still good.
  const gaveUp = await finished(splitter.end(entity)).then(
    () => false,
    () => true,
  );

  const all = [...nodes.values()];
  const leaves = new Map<Part, Stored>();
  for (const node of all.filter(({ part }) => !isMultipart(part))) {
    const bytes = Buffer.concat(node.chunks);
    node.part.size = bytes.length;
    leaves.set(node.part, { bytes, cut: (cut || gaveUp) && node === all.at(-1) });
  }
  return { root: all[0]?.part ?? barePart(section, 'multipart/mixed'), leaves, entity, cut: cut || gaveUp };
}

function toPart(node: Pick<MimeNode, Described>, section: string): Part {
  const field = (name: string): string | undefined =>
    (node.headers && node.headers.getFirst(name).replace(/^<|\s|>$/g, '')) || undefined;
  return {
    section,
    type: node.contentType || 'text/plain',
    parameters: { charset: node.charset || '', format: node.flowed ? 'flowed' : '', delsp: node.delSp ? 'yes' : '' },
    encoding: node.encoding || '7bit',
    size: 0,
    filename: node.filename || undefined,
    disposition: node.disposition || undefined,
    contentId: field('Content-ID'),
    location: field('Content-Location'),
    children: [],
  };
}

type Described = 'headers' | 'contentType' | 'charset' | 'flowed' | 'delSp' | 'encoding' | 'filename' | 'disposition';

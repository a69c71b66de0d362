import { type Bodies, isHtml } from '../mime/bodies.js';
import { hasWords } from '../mime/padding.js';
import type { Part } from '../mime/part.js';
import type { BodyBudget } from './body-budget.js';

/** The bodies in a row, as plain text. */
export async function readText(reading: BodyBudget, bodies: Bodies): Promise<string> {
  const text = await joined(reading, bodies.text);
  // Some senders put an empty text beside their HTML.
  const blank = !hasWords(text) && new Set([...bodies.text, ...bodies.html]).size > bodies.text.length;
  return reading.fit(blank ? await joined(reading, bodies.html) : text);
}

async function joined(reading: BodyBudget, parts: Part[]): Promise<string> {
  let whole = '';
  for (const [part, body] of await reading.texts(parts)) {
    const room = reading.limit - whole.length;
    const htmlText = isHtml(part) && (await import('../mime/html-text.js')).htmlText;
    const text = htmlText ? await reading.attempt(() => htmlText(body, room), '') : body;
    whole += whole && text ? `\n${text}` : text;
  }
  return whole;
}

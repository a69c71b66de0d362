import { beforeAll, describe, expect, test } from 'vitest';
import { attached, forward, html, message, multipart, text } from '../read/mail.js';
import { useServer } from '../support/suite.js';
import { useSite } from './shown-site.js';

const suite = useServer({ fixtures: false });
const site = useSite();

const picture = (width, height) => {
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 2 2" preserveAspectRatio="none"><path d="M0 0h2v2H0z" fill="teal"/><circle cx="1" cy="1" r="1" fill="gold"/></svg>`;
  return `data:image/svg+xml;base64,${btoa(svg)}`;
};
const PIXEL = 'data:image/gif;base64,R0lGODlhAQABAIAAAAAAAP///ywAAAAAAQABAAACAUQAOw==';
const TRANSITIONAL =
  '<!DOCTYPE html PUBLIC "-//W3C//DTD XHTML 1.0 Transitional//EN" "http://www.w3.org/TR/xhtml1/DTD/xhtml1-transitional.dtd">';
const WORDS = 'A few words that can wrap. '.repeat(8);
const utf8 = (make, body) => make(Buffer.from(body));

async function show(entity, options) {
  const url = await suite.server.append('INBOX', message(entity));
  const response = await suite.resolver.fetch(url, { render: true, ...options });
  await site.tab.goto(site.publish(await response.text(), Object.fromEntries(response.headers)));
}
const showAlone = (markup) => site.tab.goto(site.publish(markup));
const boxOf = (selector) => site.tab.locator(selector).boundingBox();
const styleOf = (selector, ...names) =>
  site.tab.locator(selector).evaluate((element, all) => all.map((name) => getComputedStyle(element)[name]), names);
const overflow = () => site.tab.evaluate(() => document.scrollingElement.scrollWidth - innerWidth);

describe.each([375, 1024])('at %i px', (width) => {
  beforeAll(() => site.tab.setViewportSize({ width, height: 800 }));

  async function noteAbove(inner) {
    await show(multipart('mixed', html('<p id=note>The covering note</p>'), forward(html(inner))));
    const box = await boxOf('#note');
    return { box, pixels: (await site.tab.screenshot({ clip: box })).toString('base64') };
  }
  let untouched;
  for (const [inner, property, value] of [
    ['<body bgcolor="#000" text=white><p id=inner>Forwarded', 'color', 'rgb(255, 255, 255)'],
    ['<body dir=rtl><p id=inner>Forwarded', 'direction', 'rtl'],
    ['<style>p { color: #fff }</style><p id=inner>Forwarded', 'color', 'rgb(255, 255, 255)'],
    ['<style>html > body, :root { color: red }</style><p id=inner>Forwarded', 'color', 'rgb(255, 0, 0)'],
    [
      '</template></div></div><style>* { color: red !important }</style><p id=inner>Forwarded',
      'color',
      'rgb(255, 0, 0)',
    ],
    [
      '<style>:host { margin-top: -300px !important }</style><p id=inner style="position: fixed; inset: 0; background: red">F',
      'position',
      'fixed',
    ],
  ]) {
    test(`an inline message keeps ${inner} to itself`, async () => {
      untouched ??= await noteAbove('<p>Forwarded');
      expect(await noteAbove(inner)).toEqual(untouched);
      expect(await styleOf('#inner', property)).toEqual([value]);
    });
  }

  test("an inline message has its body's colour, and nothing of the note's styles and open tags", async () => {
    const note =
      '<style>p { display: none }</style><body dir=rtl text=red>Note<table><td><a href="https://a.test/"><div hidden><textarea>';
    await show(multipart('mixed', html(note), forward(html('<body bgcolor=ffff00><p id=inner>Forwarded'))));
    expect(await site.tab.isVisible('#inner')).toBe(true);
    expect(await styleOf('#inner', 'color', 'direction')).toEqual(['rgb(0, 0, 0)', 'ltr']);
    expect(await styleOf('mail-body:has(#inner)', 'backgroundColor')).toEqual(['rgb(255, 255, 0)']);
  });

  test('an empty note does not hide the message that is attached to it', async () => {
    const note = html('<style>div { display: none }</style><p></p>');
    await show(multipart('mixed', note, forward(text('Forwarded'), attached('a.eml'))));
    expect(await site.tab.getByText('Forwarded').isVisible()).toBe(true);
  });

  test('an anchor in an inline message scrolls', async () => {
    const inner = '<a href="#end">Down</a><p style="margin: 3000px 0"><a name=end></a>End';
    await show(multipart('mixed', text('Note'), forward(html(inner))));
    await site.tab.getByText('Down').click();
    await expect.poll(() => site.tab.evaluate(() => scrollY), { timeout: 20_000 }).toBeGreaterThan(2900);
  });

  for (const sizes of [
    'width=1200 height=900',
    'style="width: 1200px; height: 900px"',
    'width=1200 height=900 style="width:12.5in;height:9.375in"',
    'width=1200 height=900 style="max-width: 100%"',
    'width=1200',
    '',
  ]) {
    test(`a photo with the sizes '${sizes}' fills the width, in shape`, async () => {
      await show(html(`<img ${sizes} src="${picture(1200, 900)}">`));
      const box = await boxOf('img');
      expect([box.width, await overflow()]).toEqual([width - 16, 0]);
      expect(box.height).toBeCloseTo(box.width * 0.75, 0);
    });
  }

  const slice = `<tr><td><img src="${picture(300, 50)}" width=300 height=50></td></tr>`;
  const slices = `<table id=it cellspacing=0 cellpadding=0>${slice.repeat(3)}</table>`;
  for (const [name, markup] of [
    ['a pixel that is stretched to a line', `<img id=it src="${PIXEL}" width=300 height=4>`],
    ['a pixel that is stretched by its style', `<img id=it src="${PIXEL}" style="width: 80%; height: 4px">`],
    ['a band from edge to edge', '<body style="margin: 0"><div id=it style="height: 9px; background: teal">'],
    ['slices under a transitional doctype', TRANSITIONAL + slices],
    ['slices without a doctype', slices],
    ["slices under today's doctype", `<!doctype html><body style="font-family: sans-serif">${slices}`],
  ]) {
    test(`${name}: the page looks as the HTML does by itself`, async () => {
      await showAlone(markup);
      const alone = await site.tab.locator('#it').screenshot();
      await show(html(markup));
      expect((await site.tab.locator('#it').screenshot()).equals(alone)).toBe(true);
    });
  }

  const half = `<td><img src="${picture(320, 160)}" width=320 height=160>`;
  for (const [name, table] of [
    ['attributes', `<table id=it width=640><td width=640>${WORDS}</table>`],
    [
      'a least width',
      `<table id=it style="width: 640px; min-width: 640px"><td style="min-width: 600px">${WORDS}</table>`,
    ],
    [
      'a least width in a sheet',
      `<style>#it { width: 640px; min-width: 640px }</style><table id=it><td>${WORDS}</table>`,
    ],
    [
      'a fixed layout',
      `<table id=it width=640 cellspacing=0 cellpadding=0 style="table-layout: fixed"><td width=320>${WORDS}<td width=320>${WORDS}</table>`,
    ],
    [
      'padding around another',
      `<table id=it width=640 cellpadding=18><td><table width=600><td><div style="width: 590px">${WORDS}</div></table></table>`,
    ],
    [
      'an image that has a greatest width',
      `<table id=it width=640><td><img src="${picture(600, 300)}" width=600 style="max-width: 1200px"></table>`,
    ],
    [
      'a blocked image',
      '<table id=it width=640><td><img src="https://a.test/a" alt=Sale width=600 height=300></table>',
    ],
    ['images side by side', `<table id=it width=640 cellspacing=0 cellpadding=0>${half}${half}</table>`],
  ]) {
    test(`a table of 640 px with ${name} fits`, async () => {
      await show(html(`<table width="100%" cellpadding=10><td align=center>${table}</table>`));
      expect([await overflow(), (await boxOf('#it')).width]).toEqual([0, Math.min(640, width - 40)]);
      for (const image of await site.tab.locator('img, mail-image').all()) {
        const box = await image.boundingBox();
        expect([box.width > 160, Math.round((box.width / box.height) * 10)]).toEqual([true, 20]);
      }
    });
  }

  for (const lines of [
    ['שלום לך.', '> See you.'],
    ['See you.', '> שלום לך.'],
  ]) {
    test(`each line of ${lines.join(' ')} has its own direction`, async () => {
      await show(utf8(text, lines.join('\r\n')));
      const lefts = await site.tab.locator('div').evaluate(({ firstChild }) =>
        Array.from(firstChild.data, (_, index) => {
          const range = new Range();
          range.setStart(firstChild, index);
          range.setEnd(firstChild, index + 1);
          return range.getBoundingClientRect().left;
        }),
      );
      let start = 0;
      for (const line of lines) {
        const own = lefts.slice(start, start + line.length);
        const ends = [Math.min(...own), Math.max(...own)];
        expect([own[0], own.at(-1)]).toEqual(line.includes('See') ? ends : ends.reverse());
        start += line.length + 1;
      }
    });
  }

  test('a blocked image shows its description or nothing, and keeps its room', async () => {
    const images = (first, second) => `<p>Text<div id=it>${first}${second}</div>`;
    const [described, bare] = ['alt="Our logo" width=200 height=60', 'width=100 height=60'];
    const span = (size, words) =>
      `<span style="display: inline-block; overflow: hidden; width: ${size}px; height: 60px">${words}</span>`;
    await show(html(images(span(200, 'Our logo'), span(100, ''))));
    const expected = await site.tab.locator('#it').screenshot();
    await show(html(images(`<img src="https://a.test/a" ${described}>`, `<img src="cid:gone" ${bare}>`)));
    expect((await site.tab.locator('#it').screenshot()).equals(expected)).toBe(true);
  });
});

test('a URL with entities in the style sheet of an SVG loads nothing that the function has not given', async () => {
  const sheet = `<svg><style>svg { background: url(data:x&#41;;background:url&#40;/unchecked) }</style></svg>`;
  const remoteImages = () => '/given';
  const markup = `<img src="https://a.test/a">${sheet}`;
  site.stray.length = 0;
  await show(html(markup), { remoteImages });
  expect(site.stray).toEqual([`${site.origin}/given`]);
  await showAlone(sheet);
  expect(site.stray).toContain(`${site.origin}/unchecked`);
});

import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll } from 'vitest';
import { launchChromium } from '../support/chromium.js';

/**
 * One tab for all of a file's tests, and a site on loopback that serves what they `publish`. A request for anything else
 * is never sent: it is noted in `stray`, and aborted.
 */
export function useSite() {
  const responses = new Map();
  const server = createServer(({ url }, response) => {
    const { body, headers } = responses.get(url) ?? {};
    response.writeHead(body === undefined ? 404 : 200, headers).end(body);
  });
  const site = {
    stray: [],
    /** Gives the URL at which the body is served. */
    publish(body, headers) {
      const path = `/published/${responses.size}`;
      responses.set(path, { body, headers: { 'content-type': 'text/html; charset=utf-8', ...headers } });
      return site.origin + path;
    },
  };
  let browser;
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    site.origin = `http://127.0.0.1:${server.address().port}`;
    browser = await launchChromium();
    site.tab = browser.pages()[0];
    // A frame that asks for its own address again, as an image, is a stray too.
    await browser.route('**', (route) => {
      const request = route.request();
      const isPublished = responses.has(request.url().replace(site.origin, ''));
      if (isPublished && request.isNavigationRequest()) return route.continue();
      site.stray.push(request.url());
      return route.abort();
    });
  });
  afterAll(async () => {
    await browser?.close();
    server.close().closeAllConnections();
  });
  return site;
}

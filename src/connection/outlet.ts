import type { Socket } from 'node:net';

/** The sending half of a connection. */
export class Outlet {
  /** It changes when TLS starts. */
  socket?: Socket;
  /** Set once COMPRESS is on. */
  deflate?: (bytes: Uint8Array) => Buffer;
  /** Whether more commands are about to follow in the same write. */
  isGathering = false;

  /** Sends byte strings, each with a line's end. */
  lines(lines: string[]): void {
    if (lines.length === 0) return;
    const text = `${lines.join('\r\n')}\r\n`;
    if (this.deflate) this.socket?.write(this.deflate(Buffer.from(text, 'latin1')));
    else this.socket?.write(text, 'latin1');
  }

  /** Settles once the system has taken the bytes, so that a long upload takes little memory. */
  upload(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      (this.socket as Socket).write(this.deflate?.(bytes) ?? bytes, (error) => (error ? reject(error) : resolve()));
    });
  }

  /** Has all that `start` sends at once go out in one write. */
  together<Result>(start: () => Result): Result {
    const { socket, isGathering } = this;
    this.isGathering = true;
    socket?.cork();
    try {
      return start();
    } finally {
      socket?.uncork();
      this.isGathering = isGathering;
    }
  }
}

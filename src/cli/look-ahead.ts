/**
 * Starts `work` on up to `depth` items before their results are asked for. Each result is given as soon as it is
 * there, and an error in its turn. Items are drawn in bursts, since calls of one tick share commands.
 */
export async function* lookAhead<Item, Result>(
  source: AsyncIterator<Item, void> | Iterator<Item, void>,
  depth: number | (() => number),
  work: (item: Item) => Result | Promise<Result>,
): AsyncGenerator<Result, void> {
  const draw = (): Promise<[Result] | undefined> => {
    const drawn = Promise.resolve(source.next()).then(async (next) =>
      next.done ? undefined : ([await work(next.value)] as [Result]),
    );
    drawn.catch(() => undefined);
    return drawn;
  };
  const queue: ReturnType<typeof draw>[] = [];
  for (;;) {
    const wanted = typeof depth === 'number' ? depth : depth();
    if (queue.length <= 0.75 * wanted) while (queue.length < wanted) queue.push(draw());
    const next = await queue.shift();
    if (!next) return;
    yield next[0];
  }
}

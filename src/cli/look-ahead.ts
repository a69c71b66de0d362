/** Draws up to `depth` items before they are asked for. Each is given as soon as it is there, and an error in its turn. */
export async function* lookAhead<Item>(source: AsyncGenerator<Item, void>, depth: number): AsyncGenerator<Item> {
  const draw = (): Promise<IteratorResult<Item, void>> => {
    const next = source.next();
    next.catch(() => undefined);
    return next;
  };
  const queue = Array.from({ length: depth }, draw);
  for (let next = await queue.shift(); next && !next.done; next = await queue.shift()) {
    yield next.value;
    queue.push(draw());
  }
}

/**
 * The same transforms, of which most calls return a promise. They settle out of order, and by
 * microtasks alone, since a real timer would make a run depend on the machine.
 */
export function madeAsync(transforms, onSettled) {
  const later = async (turns, call) => {
    for (let turn = 0; turn < turns; turn++) await undefined;
    onSettled();
    return call();
  };
  const wrap = (transform) => (entity) => {
    // By the key, since the order of calls is not the seed's to decide.
    const turns = 4 * (String(entity.key).split("").reduce(addCode, 0) % 4);
    return turns === 0 ? transform(entity) : later(turns, () => transform(entity));
  };
  return Object.fromEntries(Object.entries(transforms).map(([name, each]) => [name, wrap(each)]));
}

const addCode = (sum, letter) => sum + letter.charCodeAt(0);

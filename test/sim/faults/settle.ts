import { setImmediate } from "node:timers/promises";

/** A turn of the event loop now and then lets a test's time limit end a run that hangs. */
const STEPS_A_TURN = 2000;

/**
 * A clock's wait for everything that can run. A turn of the event loop costs more than most steps
 * of a run do, and only a transform asks for one. So the usual wait is for promises alone.
 */
export function settling() {
  let steps = 0;
  return async () => {
    await drained();
    if (++steps % STEPS_A_TURN === 0) await setImmediate();
    while (process.getActiveResourcesInfo().includes("Immediate")) await setImmediate();
  };
}

/** A tick that a promise callback asks for comes after all other promise callbacks. */
function drained() {
  return new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)));
}

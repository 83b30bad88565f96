/**
 * Stops user code that keeps the event loop from turning. A thread notices the silence, and has the
 * inspector interrupt the main thread. The inspector is used within the process and opens no port.
 */
import { executionAsyncResource } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import type { Domain } from "node:domain";
import type * as Inspector from "node:inspector";
import type * as Threads from "node:worker_threads";

const PROBE_EVERY_MS = 100;

/** Is told how long its code has blocked the thread in all. An error that it returns stops the code. */
type Verdict = (blockedMs: number) => Error | undefined;

/** The thread's whole program. It is sent as text, so that a bundle needs no file for it. */
function watch(
  { Session }: typeof Inspector,
  { parentPort }: typeof Threads,
  expression: string,
  everyMs: number,
): void {
  let [answered, probing] = [true, false];
  parentPort?.on("message", () => {
    answered = true;
  });
  setInterval(() => {
    if (answered) parentPort?.postMessage("ping");
    else if (!probing) {
      probing = true;
      // A session that stayed connected would keep the process from exiting.
      const session = new Session();
      session.connectToMainThread();
      session.post("Runtime.evaluate", { expression }, () => {
        session.disconnect();
        probing = false;
      });
    }
    answered = false;
  }, everyMs);
}

class Watchdog {
  /** How long user code has kept everything else from running. */
  blockedMs = 0;
  readonly #watched = new WeakMap<object, { verdict: Verdict; blockedMs: number }>();
  #started = false;
  #seenAtMs = 0;
  /** What the last probe found running, unless the event loop has turned since. */
  #suspect: object | undefined;

  /** Watches all that runs in `domain` from now on. The domain must listen for errors. */
  watch(domain: Domain, verdict: Verdict): void {
    this.#watched.set(domain, { verdict, blockedMs: 0 });
    if (!this.#started) this.#start();
    this.#seenAtMs = performance.now();
  }

  #start(): void {
    this.#started = true;
    // Loaded here, since no other job needs them.
    const { Worker, isMainThread } = process.getBuiltinModule("node:worker_threads");
    if (!isMainThread || !process.features.inspector) return;
    const name = `upkeep-watchdog-${randomUUID()}`;
    Object.defineProperty(globalThis, name, { value: () => this.#probe() });
    const expression = JSON.stringify(`globalThis["${name}"]()`);
    const thread = new Worker(
      `(${watch})(require("node:inspector"), require("node:worker_threads"), ${expression}, ${PROBE_EVERY_MS})`,
      { eval: true, execArgv: [], env: {} },
    );
    thread.on("message", () => {
      [this.#seenAtMs, this.#suspect] = [performance.now(), undefined];
      thread.postMessage("pong");
    });
    thread.on("error", (error) => {
      this.#started = false;
      process.emitWarning(`the watchdog of transforms has stopped: ${error.message}`);
    });
    thread.unref();
  }

  /** Runs on the main thread, in the middle of whatever blocks it. */
  #probe(): void {
    const watched = this.#watched.get(Reflect.get(process, "domain"));
    // A domain that is only half entered cannot take an error yet.
    if (!watched || !process.hasUncaughtExceptionCaptureCallback()) return;
    const silentMs = performance.now() - this.#seenAtMs;
    this.blockedMs += silentMs;
    // The time before the first sighting may have gone to other code, or the CPU may have been off.
    if (this.#suspect === watched) watched.blockedMs += silentMs;
    [this.#seenAtMs, this.#suspect] = [performance.now(), watched];
    const error = watched.verdict(watched.blockedMs);
    if (error) terminate(error);
  }
}

/** Ends the running code, and with it every promise callback that is ready to run. */
function terminate(error: Error): void {
  const resource = executionAsyncResource();
  // Node's queue of immediates does not survive the end of one of its own callbacks.
  if ("_onImmediate" in resource) return;
  // A timer whose callback never returns would count as pending, and keep the process alive.
  if ("refresh" in resource && "close" in resource && typeof resource.close === "function")
    resource.close();
  // Node's handler of uncaught errors gives the error to the domain and unwinds the async context.
  // A termination alone leaves that context open, at which Node aborts the process.
  Reflect.get(process, "_fatalException")(error);
  const session = new (process.getBuiltinModule("node:inspector").Session)();
  session.connect();
  setImmediate(() => session.disconnect());
  session.post("Runtime.terminateExecution");
}

/** There is one main thread, so there is one of these. */
export const watchdog = new Watchdog();

import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../../shared/runtime/status.ts";
import { get } from "./api.ts";

const AFTER_ERROR_MS = 5000;

export interface Polled<T> {
  /** The latest answer for this route, which outlasts an error. */
  data?: T;
  /** The same, or until it comes that of the route before, so that paging leaves the page standing. */
  shown?: T;
  error?: string;
  refresh(): void;
}

/** Keeps asking a route, or `load`, while the page can be seen. Every answer costs Datastore reads. */
export function usePoll<T>(
  route: string,
  everyMs: (data: T) => number,
  load: (route: string) => Promise<T> = get,
): Polled<T> {
  const [latest, setLatest] = useState<{ route: string; data?: T; error?: string }>();
  const [round, setRound] = useState(0);
  useEffect(() => {
    const left = new AbortController();
    void (async () => {
      while (!left.signal.aborted) {
        const answer = await load(route).then(
          (data) => ({ data, error: undefined }),
          (error) => ({ error: messageOf(error) }),
        );
        if (left.signal.aborted) return;
        setLatest((old) => ({ ...(old?.route === route && old), route, ...answer }));
        const waitMs = "data" in answer ? everyMs(answer.data) : AFTER_ERROR_MS;
        if (waitMs === Infinity) return;
        await new Promise((resolve) => setTimeout(resolve, waitMs));
        // A hidden tab gets no frames.
        await new Promise(requestAnimationFrame);
      }
    })();
    return () => left.abort();
  }, [route, round]);
  return {
    ...(latest?.route === route && latest),
    shown: latest?.data,
    refresh: () => setRound((n) => n + 1),
  };
}

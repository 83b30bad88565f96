import { useEffect, useState } from "preact/hooks";
import { messageOf } from "../../../shared/runtime/status.ts";
import type { Polled } from "./use-poll.ts";

/** Loads once for each `subject`, and not again after an error: a read of users' data may be a scan. */
export function useLoad<T>(subject: string, load: (left: AbortSignal) => Promise<T>): Polled<T> {
  const [latest, setLatest] = useState<{ asked: string; data?: T; error?: string }>();
  const [round, setRound] = useState(0);
  const asked = `${round} ${subject}`;
  useEffect(() => {
    const left = new AbortController();
    const settle = (answer: { data?: T; error?: string }): void => {
      if (!left.signal.aborted) setLatest({ asked, ...answer });
    };
    load(left.signal).then(
      (data) => settle({ data }),
      (error) => settle({ error: messageOf(error) }),
    );
    return () => left.abort();
  }, [asked]);
  return {
    ...(latest?.asked === asked && latest),
    shown: latest?.data,
    refresh: () => setRound((n) => n + 1),
  };
}

import type { VNode } from "preact";
import { useState } from "preact/hooks";

const TOLD_MS = 2000;

/** A button that puts text on the clipboard. */
export function Copy({ label, text }: { label: string; text(): string }): VNode {
  const [outcome, setOutcome] = useState("");
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(text());
      setOutcome("Copied");
    } catch {
      setOutcome("The browser refused");
    }
    setTimeout(() => setOutcome(""), TOLD_MS);
  };
  return (
    <button type="button" aria-live="polite" onClick={copy}>
      {outcome || label}
    </button>
  );
}

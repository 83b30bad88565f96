import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Form } from "../parts/fields.tsx";
import { go } from "./address.ts";

/** Goes to a pasted key. A list is taken to be in the namespace that is in view. */
export function KeyFinder({ namespace }: { namespace: string }): VNode {
  const [key, setKey] = useState("");
  return (
    <Form class="finder end" submit={() => go({ namespace, key: key.trim() })}>
      <input
        aria-label="Go to a key"
        placeholder='["User", 42] or a URL-safe key'
        required
        value={key}
        onInput={({ currentTarget }) => setKey(currentTarget.value)}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
      />
      <button type="submit">Go</button>
    </Form>
  );
}

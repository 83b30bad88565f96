import type { ComponentChildren, VNode } from "preact";
import { useId, useRef } from "preact/hooks";
import { useAction } from "../data/use-action.ts";
import { Form } from "./fields.tsx";
import { Problem } from "./page.tsx";

interface ConfirmProps {
  button: string;
  question: string;
  /** On the button that goes ahead. */
  yes: string;
  act(): Promise<unknown>;
  /** Fills in its fields afresh. */
  opening?(): void;
  primary?: boolean;
  destroys?: boolean;
  children: ComponentChildren;
}

/** A button that asks first. */
export function Confirm(props: ConfirmProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const close = (): void => dialog.current?.close();
  const back = useRef<HTMLButtonElement>(null);
  const open = (): void => {
    props.opening?.();
    dialog.current?.showModal();
    // Or a second Enter would go ahead unread.
    if (props.destroys) back.current?.focus();
  };
  const action = useAction(close);
  const id = useId();
  return (
    <>
      <button type="button" class={props.primary ? "primary" : undefined} onClick={open}>
        {props.button}
      </button>
      <dialog ref={dialog} aria-labelledby={id}>
        <Form submit={() => action.run(props.act)}>
          <h2 id={id}>{props.question}</h2>
          {props.children}
          <Problem error={action.error} />
          <div class="actions">
            <button type="button" ref={back} onClick={close}>
              Back
            </button>
            <button
              type="submit"
              class={props.destroys ? "danger" : "primary"}
              aria-busy={action.busy}
            >
              {props.yes}
            </button>
          </div>
        </Form>
      </dialog>
    </>
  );
}

/** Labelled form controls. */
import type { ComponentChildren, VNode } from "preact";
import { useId } from "preact/hooks";

interface Bound<T> {
  label: string;
  value: T;
  set(value: T): void;
}

interface FieldProps extends Bound<string> {
  hint?: string;
  placeholder?: string;
  required?: boolean;
  /** For a number: what it must be a multiple of. */
  step?: 1 | "any";
  suggestions?: string[];
}

export function Field(props: FieldProps): VNode {
  const { label, value, set, hint, placeholder, required, step, suggestions } = props;
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <input
        id={id}
        {...(step && { type: "number", min: 0, step })}
        value={value}
        onInput={({ currentTarget }) => set(currentTarget.value)}
        placeholder={placeholder}
        required={required}
        list={suggestions && `${id}-list`}
        aria-describedby={hint && `${id}-hint`}
        autocomplete="off"
        autocapitalize="off"
        spellcheck={false}
      />
      {suggestions && (
        <datalist id={`${id}-list`}>
          {suggestions.map((each) => (
            <option key={each} value={each} />
          ))}
        </datalist>
      )}
      {hint && <small id={`${id}-hint`}>{hint}</small>}
    </div>
  );
}

/** `options` are values, or values with the words for them. */
export function Choice(
  props: Bound<string> & { options: string[] | Record<string, string> },
): VNode {
  const { label, value, set, options } = props;
  const id = useId();
  const pairs = Array.isArray(options)
    ? options.map((each) => [each, each])
    : Object.entries(options);
  return (
    <div class="field choice">
      <label for={id}>{label}</label>
      <select id={id} value={value} onChange={({ currentTarget }) => set(currentTarget.value)}>
        {pairs.map(([option, words]) => (
          <option key={option} value={option}>
            {words}
          </option>
        ))}
      </select>
    </div>
  );
}

export function Check({
  label,
  value,
  set,
  required,
}: Bound<boolean> & { required?: boolean }): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={value}
        required={required}
        onChange={({ currentTarget }) => set(currentTarget.checked)}
      />
      {label}
    </label>
  );
}

export function Form(props: {
  submit(): void;
  class?: string;
  children: ComponentChildren;
}): VNode {
  return (
    <form
      class={props.class}
      onSubmit={(event) => {
        event.preventDefault();
        props.submit();
      }}
    >
      {props.children}
    </form>
  );
}

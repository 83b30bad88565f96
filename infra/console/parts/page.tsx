/** What every view is framed in. */
import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";

interface PageProps {
  title: string;
  /** Beside the title. */
  aside?: ComponentChildren;
  /** What it shows has yet to come, or could not be had. */
  of?: { data?: unknown; error?: string };
  children?: ComponentChildren;
}

export function Page({ title, aside, of, children }: PageProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  // After a link, the keyboard and a screen reader go on from here.
  useEffect(() => {
    if (location.hash) heading.current?.focus();
  }, []);
  useEffect(() => {
    document.title = `${title} · Upkeep`;
  }, [title]);
  return (
    <>
      <div class="heading">
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {aside}
      </div>
      <Problem error={of?.error} />
      {of && !of.data ? !of.error && <p class="loading">Loading…</p> : children}
    </>
  );
}

export function Card({ title, aside, children }: Partial<PageProps>): VNode {
  return (
    <section class="card">
      {title && (
        <div class="heading">
          <h2>{title}</h2>
          {aside}
        </div>
      )}
      {children}
    </section>
  );
}

export function Problem({ error }: { error?: string }): VNode | null {
  return error ? (
    <p class="notice problem" role="alert">
      {error}
    </p>
  ) : null;
}

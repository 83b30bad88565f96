import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import "./table.css";

export interface Column<Row> {
  name: string;
  cell(row: Row): ComponentChildren;
  /** "number" aligns to the right, and "wide" takes a whole line at phone width. */
  class?: "number" | "wide";
}

interface TableProps<Row> {
  rows: Row[];
  columns: Column<Row>[];
  /** Keeps the focus on a row while others come and go. */
  keyOf?(row: Row): string;
}

/** With a wide column, each row becomes a block at phone width. */
export function Table<Row>({ rows, columns, keyOf }: TableProps<Row>): VNode {
  return (
    <div class="scroller">
      <table class="rows">
        <thead>
          <tr>
            {columns.map((column) => (
              <th key={column.name} scope="col" class={column.class}>
                {column.name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row, i) => (
            <tr key={keyOf?.(row) ?? i}>
              {columns.map((column) => (
                <td key={column.name} data-name={column.name} class={column.class}>
                  {column.cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** The `cursor` parameter for a list's route, and the buttons that change it given the next cursor. */
export function usePages(): [parameter: string, buttons: (next?: string) => VNode | null] {
  const [cursors, setCursors] = useState<string[]>([]);
  const cursor = cursors.at(-1);
  // While a page loads, nothing is known of the next one.
  const [hasPaged, setHasPaged] = useState(false);
  const go = (to: string[]): void => {
    setHasPaged(true);
    setCursors(to);
  };
  const buttons = (next?: string): VNode | null =>
    hasPaged || next ? (
      <Pager
        previous={cursor ? () => go(cursors.slice(0, -1)) : undefined}
        next={next ? () => go([...cursors, next]) : undefined}
      />
    ) : null;
  return [cursor ? `&cursor=${encodeURIComponent(cursor)}` : "", buttons];
}

/** A button that is `disabled` would lose the focus, so one with nowhere to go only says so. */
export function Pager(props: { previous?(): void; next?(): void; back?: string }): VNode {
  const { previous, next, back = "Previous" } = props;
  return (
    <div class="actions pages">
      <button type="button" aria-disabled={!previous} onClick={previous}>
        {back}
      </button>
      <button type="button" aria-disabled={!next} onClick={next}>
        Next
      </button>
    </div>
  );
}

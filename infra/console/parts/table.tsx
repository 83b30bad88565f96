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
  const buttons = (next?: string): VNode | null =>
    cursor || next ? (
      <div class="actions pages">
        <button type="button" disabled={!cursor} onClick={() => setCursors(cursors.slice(0, -1))}>
          Previous
        </button>
        <button type="button" disabled={!next} onClick={() => setCursors([...cursors, next ?? ""])}>
          Next
        </button>
      </div>
    ) : null;
  return [cursor ? `&cursor=${encodeURIComponent(cursor)}` : "", buttons];
}

export interface RowCounts {
  done: number;
  total?: number;
  failed: number;
  /** Why nothing is happening just now. */
  remark?: string;
}

/** Is told how an import or an export is going. */
export interface Reporter {
  progress(counts: RowCounts): void;
  /** Something that the user should know, such as a guess that was made. */
  note(line: string): void;
}

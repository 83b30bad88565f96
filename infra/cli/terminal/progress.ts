import type { RowCounts } from "../../../shared/files/reporter.ts";
import { describeWait } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { count, duration } from "../../../shared/runtime/format.ts";
import { printable } from "./output.ts";

const BAR_WIDTH = 24;
const RATE_WINDOW_MS = 10_000;
const LINE_EVERY_MS = 2000;

export interface Screen {
  isTTY?: boolean;
  columns?: number;
  write(text: string): unknown;
}

/** A bar that redraws itself on a terminal, and a plain line now and then elsewhere. */
export class Progress {
  readonly #screen: Screen;
  #samples: { atMs: number; scanned: number }[] = [];
  #printedAtMs = -Infinity;

  constructor(screen: Screen) {
    this.#screen = screen;
  }

  show(job: JobView, nowMs: number): void {
    const { scanned: done, failed } = job.counts;
    // The total is an estimate: the application writes too.
    const total =
      job.shards.open === 0
        ? done
        : job.total === undefined
          ? undefined
          : Math.max(job.total, done);
    const remark = job.waiting
      ? describeWait(job.waiting)
      : job.state === "running"
        ? undefined
        : job.state;
    this.draw(
      { done, total, failed, remark, ended: job.state !== "queued" && job.state !== "running" },
      nowMs,
    );
  }

  draw(
    { done: scanned, total, failed, remark, ended }: RowCounts & { ended?: boolean },
    nowMs: number,
  ): void {
    const rate = this.#rate(scanned, nowMs);
    const text = [
      total === undefined ? `${count(scanned)} scanned` : `${count(scanned)} of ${count(total)}`,
      rate > 0 && `${count(rate)}/s`,
      rate > 0 &&
        total !== undefined &&
        !ended &&
        `${duration(((total - scanned) / rate) * 1000)} left`,
      failed > 0 && `${count(failed)} failed`,
      remark && printable(remark),
    ]
      .filter(Boolean)
      .join(", ");

    if (this.#screen.isTTY) {
      const filled = Math.floor(BAR_WIDTH * (total === 0 ? 1 : scanned / (total ?? Infinity)));
      const line =
        total === undefined
          ? text
          : `${"█".repeat(filled)}${"░".repeat(BAR_WIDTH - filled)} ${text}`;
      this.#screen.write(`\r${line.slice(0, (this.#screen.columns || 80) - 1)}\x1b[K`);
    } else if (ended || nowMs - this.#printedAtMs >= LINE_EVERY_MS) {
      this.#screen.write(`${text}\n`);
      this.#printedAtMs = nowMs;
    }
  }

  end(): void {
    if (this.#screen.isTTY && this.#samples.length > 0) this.#screen.write("\n");
  }

  #rate(scanned: number, atMs: number): number {
    this.#samples = [
      ...this.#samples.filter((sample) => atMs - sample.atMs <= RATE_WINDOW_MS),
      { atMs, scanned },
    ];
    const [first] = this.#samples;
    return first && atMs > first.atMs
      ? ((scanned - first.scanned) * 1000) / (atMs - first.atMs)
      : 0;
  }
}

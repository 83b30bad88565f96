/** Cursors hold values and keys, not Datastore's own cursors, so they keep for any length of time. */
import * as z from "zod";
import { digest } from "../../runtime/digest.ts";
import { invalid } from "../../runtime/status.ts";

const FORMAT = 1;

/** The cursors of one query. `subject` is whatever must stay the same for one to be of use. */
export class Cursors<T> {
  readonly #seal: string;
  readonly #schema: z.ZodType<T>;

  constructor(schema: z.ZodType<T>, ...subject: unknown[]) {
    this.#schema = schema;
    this.#seal = digest(FORMAT, subject).slice(0, 12);
  }

  write(content: T): string {
    return Buffer.from(JSON.stringify([this.#seal, content])).toString("base64url");
  }

  read(cursor: string): T {
    try {
      return z
        .tuple([z.literal(this.#seal), this.#schema])
        .parse(JSON.parse(Buffer.from(cursor, "base64url").toString()))[1];
    } catch {
      throw invalid(
        "cursor: not one of this query's; use one from an answer to the same selection and order",
      );
    }
  }
}

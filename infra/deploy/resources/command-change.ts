import { gcloud } from "../project/gcloud.ts";
import type { Change, Site } from "../project/site.ts";

export function commandChange({ projectId }: Site, what: string, args: string[]): Change {
  const command = [...args, `--project=${projectId}`];
  return { what, command, apply: () => gcloud(command) };
}

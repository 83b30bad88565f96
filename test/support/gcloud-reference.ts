import { existsSync, readFileSync, realpathSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";

/** The SDK's own tree of commands and flags, where it is installed. */
export function gcloudReference() {
  const gcloud = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, "gcloud"))
    .find(existsSync);
  const file =
    gcloud && join(dirname(realpathSync(gcloud)), "..", "data", "cli", "gcloud_completions.py");
  return file && existsSync(file)
    ? JSON.parse(readFileSync(file, "utf8").replace(/^[^{]*/, ""))
    : undefined;
}

/** The words of a command that the SDK does not know. */
export function unknownIn(command, root) {
  let [node, flags] = [root, root.flags];
  for (const word of command) {
    if (!Object.hasOwn(node.commands, word)) break;
    node = node.commands[word];
    flags = { ...flags, ...node.flags };
  }
  if (Object.keys(node.commands).length > 0) return [command.join(" ")];
  return command
    .filter((word) => word.startsWith("--") && !word.startsWith("--content"))
    .filter((word) => {
      const [flag, value] = word.split("=");
      // The tree leaves out the negative that gcloud gives a boolean flag.
      if (flags[flag.replace(/^--no-/, "--")] === "bool") return false;
      return Array.isArray(flags[flag]) ? !flags[flag].includes(value) : !flags[flag];
    });
}

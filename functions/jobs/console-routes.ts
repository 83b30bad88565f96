/** Serves the console's page, which the build makes from `console/`. */

import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { Context, Hono } from "hono";
import { digest } from "../../shared/runtime/digest.ts";
import { packageRoot } from "../../shared/runtime/package.ts";

const FILES: Record<string, [name: string, type: string]> = {
  "/console": ["index.html", "text/html"],
  "/console/main.js": ["main.js", "text/javascript"],
  "/console/main.css": ["main.css", "text/css"],
  "/console/icon.svg": ["icon.svg", "image/svg+xml"],
};

/** With no trusted types to be had, the page cannot turn any text into markup. */
const POLICY = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((what) => `${what}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

export function addConsoleRoutes(routes: Hono): void {
  for (const [path, [name, type]] of Object.entries(FILES))
    routes.get(path, (c) => serve(c, name, type));
  for (const path of ["/", "/console/"]) routes.get(path, (c) => c.redirect("/console"));
}

async function serve({ req }: Context, name: string, type: string): Promise<Response> {
  const root = packageRoot();
  const content = await readFile(join(root, "dist", "console", name), "utf8");
  const headers = {
    "Content-Type": `${type}; charset=utf-8`,
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    ETag: `"${digest(content)}"`,
  };
  const isKnown = req.header("If-None-Match") === headers.ETag;
  return new Response(isKnown ? null : content, { status: isKnown ? 304 : 200, headers });
}

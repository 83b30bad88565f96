import { appendFileSync, readFileSync } from "node:fs";

/**
 * Gives gcloud's exit code and output, on a project that is kept as a list of the commands that changed it.
 * A test adds two commands of its own: `given` sets how the project behaves, and `wait` lets time pass.
 */
export function answerAsGcloud(args, logFile) {
  const split = (all) => ({
    words: all.filter((word) => !word.startsWith("--")),
    flags: Object.fromEntries(
      all.filter((word) => word.startsWith("--")).map((word) => word.slice(2).split(/=(.*)/s)),
    ),
  });
  const log = readFileSync(logFile, "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => split(JSON.parse(line)));
  const { words, flags } = split(args);
  const is = (command, each = { words }) => each.words.join(" ").startsWith(command);
  const done = (command) => log.filter((each) => is(command, each));
  const pairs = (text = "") =>
    Object.fromEntries(text.split(",").map((pair) => pair.split(/=(.*)/s)));
  const given = Object.assign({ cpus: 20, gib: 40 }, ...done("given").map((each) => each.flags));
  const secondsSince = (event) =>
    log
      .slice(log.indexOf(event))
      .reduce((sum, each) => sum + (is("wait", each) ? each.flags.ms / 1000 : 0), 0);

  /** Of the resource that this command names. */
  function bindings() {
    const about = (each, verb) =>
      each.words.join(" ") === words.join(" ").replace(/\w+-iam-policy\S*/, verb);
    const without = (kept, { member, role }) =>
      kept.filter((each) => each.member !== member || each.role !== role);
    let kept = [];
    for (const each of log) {
      if (about(each, "add-iam-policy-binding")) kept.push(each.flags);
      if (about(each, "remove-iam-policy-binding")) kept = without(kept, each.flags);
      const isDeployed = is("run deploy", each) && each.words[2] === words[3];
      if (isDeployed && "no-allow-unauthenticated" in each.flags)
        kept = without(kept, { member: "allUsers", role: "roles/run.invoker" });
    }
    return kept;
  }

  const policy = () => ({
    bindings: bindings().map(({ role, member, condition }) => ({
      role,
      members: [member],
      condition: pairs(condition).expression && pairs(condition),
    })),
  });

  function service(name) {
    const revisions = done("run deploy").filter((each) => each.words[2] === name);
    const merged = (flag) => Object.assign({}, ...revisions.map((each) => pairs(each.flags[flag])));
    const latest = `${name}-${revisions.length}`;
    // Traffic that was sent to a revision stays there, whatever is deployed later.
    const split = done("run services update-traffic").findLast((each) => each.words[3] === name);
    const pinned = Object.entries(pairs(split?.flags["to-revisions"]))
      .filter(([revisionName]) => revisionName)
      .map(([revisionName, percent]) => ({ revisionName, percent: Number(percent) }));
    const rest = pinned.reduce((left, { percent }) => left - percent, 100);
    const traffic = (more) => [
      ...pinned,
      ...(rest ? [{ latestRevision: true, percent: rest, ...more }] : []),
    ];
    const env = Object.entries(merged("update-env-vars")).map(([name, value]) => ({ name, value }));
    return {
      metadata: { name, labels: merged("update-labels") },
      spec: { template: { spec: { containers: [{ env }] } }, traffic: traffic() },
      status: {
        conditions: [{ type: "Ready", status: "True" }],
        latestReadyRevisionName: latest,
        traffic: traffic({ revisionName: latest }),
      },
    };
  }

  /** What Google says to this command, if it refuses it. The words are from users' reports. */
  function refusal() {
    if (given.refuse && is(given.refuse)) return given.with;
    if (is("iam service-accounts create")) {
      const recent = done("iam service-accounts create").filter((each) => secondsSince(each) < 60);
      if (recent.length >= given["accounts-a-minute"])
        return "RESOURCE_EXHAUSTED: A quota has been reached for project number 123: Service accounts created per minute per project.";
    }
    if (is("run deploy")) {
      const grant = log.find((each) => each.flags.role === "roles/run.builder");
      if (secondsSince(grant) < given["grant-seconds"])
        return "INVALID_ARGUMENT: Invalid build request. could not resolve source: googleapi: Error 403: upkeep-build@shop.iam.gserviceaccount.com does not have storage.objects.get access to the Google Cloud Storage object. Permission 'storage.objects.get' denied on resource (or it may not exist)., forbidden";
      const gib = Number.parseInt(flags.memory, 10) / (flags.memory.endsWith("Mi") ? 1024 : 1);
      const most = Math.floor(Math.min(given.cpus / flags.cpu, given.gib / gib));
      if (flags["max-instances"] > most)
        return `spec.template.metadata.annotations[autoscaling.knative.dev/maxScale]: Max instances must be set to ${most} or fewer to set the requested total CPU.\n\nQuota violated:\nCpuAllocPerProjectRegion requested: ${flags["max-instances"]}000 allowed: ${given.cpus}000`;
    }
    if (words.includes("remove-iam-policy-binding"))
      if (!bindings().some(({ member, role }) => member === flags.member && role === flags.role))
        return "Policy binding with the specified principal, role, and condition not found!";
    if (is("auth print-identity-token")) {
      if ("impersonate-service-account" in flags)
        return flags.audiences ? undefined : "`--audiences` is required for impersonation.";
      if (flags.audiences)
        return "Invalid account type for `--audiences`. Requires valid service account.";
      if (given.federated) return "No identity token can be obtained from the current credentials.";
    }
  }

  function identityToken() {
    const impersonated = flags["impersonate-service-account"];
    const email = impersonated ? "include-email" in flags && impersonated : given.account;
    return `${email || "no email"} for ${flags.audiences ?? "gcloud"}`;
  }

  const refused = refusal();
  if (refused) return [1, `ERROR: (gcloud.${words.slice(0, 2).join(".")}) ${refused}\n`];
  const indexes = is("datastore indexes create")
    ? [`--content=${readFileSync(words[3], "utf8")}`]
    : [];
  appendFileSync(logFile, `${JSON.stringify([...args, ...indexes])}\n`);

  const ANSWERS = {
    "projects describe": () => ({ projectNumber: "123" }),
    "services list": () =>
      done("services enable").flatMap((each) =>
        each.words.slice(2).map((name) => ({ config: { name } })),
      ),
    "iam service-accounts list": () =>
      done("iam service-accounts create").map((each) => ({
        email: `${each.words[3]}@${flags.project}.iam.gserviceaccount.com`,
        description: each.flags.description,
      })),
    "firestore databases list": () =>
      done("firestore databases create").map((each) => ({
        name: `projects/p/databases/${each.flags.database}`,
        type: each.flags.type.toUpperCase().replace("-", "_"),
      })),
    "firestore indexes composite list": () =>
      done("datastore indexes create")
        .filter((each) => each.flags.database === flags.database)
        .map(({ flags: { content } }) => ({
          name: `projects/p/databases/d/collectionGroups/${/kind: (\w+)/.exec(content)[1]}/indexes/1`,
          queryScope: "COLLECTION_GROUP",
          fields: [
            ...[...content.matchAll(/name: (\w+)/g)].map(([, name]) => name),
            "__name__",
          ].map((fieldPath) => ({ fieldPath, order: "ASCENDING" })),
        })),
    "run services list": () =>
      [...new Set(done("run deploy").map((each) => each.words[2]))].map(service),
    "config get": () => given[words[2]] ?? "",
    "auth print-identity-token": identityToken,
  };
  const answer = words.includes("get-iam-policy")
    ? policy
    : Object.entries(ANSWERS).find(([command]) => is(command))?.[1];
  if (!answer) return [0, ""];
  return [0, `${flags.format === "json" ? JSON.stringify(answer()) : answer()}\n`];
}

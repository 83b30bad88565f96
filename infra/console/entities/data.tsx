/** The Data view: a namespace's kinds, a selection's entities, or one entity, as the URL says. */
import type { VNode } from "preact";
import type { KindList } from "../../../shared/entities/reads/view-schema.ts";
import { Card, Page, Problem } from "../parts/page.tsx";
import type { SelectionForm } from "../views/job-form.ts";
import { addressIn, hrefOf, type Listing } from "./address.ts";
import { Entity } from "./entity.tsx";
import { KeyFinder } from "./key-finder.tsx";
import { useKinds } from "./reads.ts";
import { Results } from "./results.tsx";
import { SelectionFields } from "./selection-fields.tsx";
import "./entities.css";

interface DataProps {
  query: string;
  startJob(selection: SelectionForm): void;
}

export function Data({ query, startJob }: DataProps): VNode {
  const address = addressIn(query);
  if (!address)
    return (
      <Page title="Data">
        <Problem error="This address is damaged, or was cut short." />
        <a href="#/data">Pick a kind</a>
      </Page>
    );
  return address.key ? (
    <Entity key={query} text={address.key} namespace={address.namespace} startJob={startJob} />
  ) : (
    <Browser listing={address} startJob={startJob} />
  );
}

function Browser({ listing, startJob }: { listing: Listing } & Pick<DataProps, "startJob">): VNode {
  const { kind, namespace } = listing;
  const kinds = useKinds(namespace);
  return (
    <Page title="Data" aside={<KeyFinder namespace={namespace} />}>
      <SelectionFields listing={listing} kinds={kinds.shown} />
      {kind ? (
        <Results key={JSON.stringify([namespace, kind])} listing={listing} startJob={startJob} />
      ) : (
        <>
          <Problem error={kinds.error} />
          {kinds.data && <Kinds {...kinds.data} namespace={namespace} />}
        </>
      )}
    </Page>
  );
}

function Kinds({
  kinds,
  complete,
  namespaces = [],
  namespace,
}: KindList & { namespace: string }): VNode {
  const others = ["", ...namespaces].filter((name) => name !== namespace);
  return (
    <>
      <Card title={namespace ? `Kinds in namespace "${namespace}"` : "Kinds"}>
        {kinds.length > 0 && (
          <ul class="names">
            {kinds.map(({ name }) => (
              <li key={name}>
                <a href={hrefOf({ namespace, kind: name })}>{name}</a>
              </li>
            ))}
          </ul>
        )}
        {complete && kinds.length === 0 && <p class="quiet">This namespace has no entities.</p>}
        {!complete && (
          <p class="quiet">Datastore does not list every kind here. Type any other above.</p>
        )}
      </Card>
      {others.length > 0 && (
        <Card title="Other namespaces">
          <ul class="names">
            {others.map((name) => (
              <li key={name}>
                <a href={hrefOf({ namespace: name })}>{name || "(default)"}</a>
              </li>
            ))}
          </ul>
        </Card>
      )}
    </>
  );
}

import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Heading } from "./parts/heading.js";
import { type BucketPlace, place as sharedPlace } from "./state/place.js";
import { session } from "./state/session.js";
import { useShared } from "./state/shared.js";
import { Browse } from "./views/browse/browse.js";
import { UploadReport } from "./views/browse/upload-report.js";
import { Buckets } from "./views/buckets.js";
import { Find } from "./views/find/find.js";
import { ObjectView } from "./views/object/object.js";
import { SignIn } from "./views/sign-in.js";
import { TopBar } from "./views/top-bar.js";
import { Trash } from "./views/trash/trash.js";

export function App(): VNode {
  const isSignedIn = useShared(session) !== undefined;
  const place = useShared(sharedPlace);
  const { bucket, view, prefix, key, page } = place;
  const main = useRef<HTMLElement>(null);

  useLayoutEffect(() => {
    const what = view === "find" ? "Find" : view === "trash" ? "Trash" : (key ?? prefix);
    document.title = [what, bucket, "Sidenote"].filter(Boolean).join(" · ");
    scrollTo(0, 0);
    // The link that led here may be gone, and would leave the keyboard at the top of the document.
    if (document.activeElement === document.body) main.current?.focus({ preventScroll: true });
  }, [bucket, view, prefix, key, page]);

  return (
    <>
      <TopBar />
      <main ref={main} tabIndex={-1} class="stack">
        {!isSignedIn && <SignIn />}
        {isSignedIn && (bucket === undefined ? <Buckets /> : <InBucket key={bucket} place={{ ...place, bucket }} />)}
      </main>
    </>
  );
}

function InBucket({ place }: { place: BucketPlace }): VNode {
  const { bucket, view, key = "", version: versionId } = place;
  return (
    <>
      <Heading place={place} />
      <UploadReport />
      {view === "browse" && <Browse place={place} />}
      {view === "find" && <Find place={place} />}
      {view === "trash" && <Trash place={place} />}
      {view === "object" && (
        <ObjectView key={`${versionId}/${key}`} place={place} object={{ bucket, key, versionId }} />
      )}
    </>
  );
}

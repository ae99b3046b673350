import { render } from "preact";
import { App } from "./app.js";
import { drafts } from "./state/drafts.js";
import { uploads } from "./state/uploads.js";

// Moving within the console loses nothing. Leaving it would, so the browser asks first.
addEventListener("beforeunload", (event) => {
  const isUploading = uploads.value.some(({ stage }) => stage === "sending");
  if (drafts.value.size > 0 || isUploading) event.preventDefault();
});

// A file that is dropped where nothing takes it would be opened in the console's place.
for (const type of ["dragover", "drop"] as const) {
  addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault());
}

render(<App />, document.getElementById("app") ?? document.body);

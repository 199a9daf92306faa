// Starts the page, and joins its controls to what they do.

import { Activity } from "./activity.js";
import { json } from "./api.js";
import { Bench } from "./bench.js";
import { startBook } from "./book.js";
import { copyAsCurl } from "./curl.js";
import { byId } from "./dom.js";
import { Form } from "./form.js";
import { presetMenu } from "./presets.js";
import { requestSchema } from "./schema.js";
import { priceRequest } from "./terms.js";

const activity = new Activity(byId("pricing"), [byId("price"), byId("overlay")]);

async function start() {
  const [specification, papers] = await Promise.all([json("openapi.json"), json("workbench/presets.json")]);
  const form = new Form(requestSchema(specification));
  const bench = new Bench(form);
  const preset = presetMenu(papers);
  const price = (asOverlay) => activity.run((runJob) => bench.price(runJob, asOverlay));

  byId("preset").addEventListener("change", () => bench.load(preset()));
  byId("request").addEventListener("submit", (event) => {
    event.preventDefault();
    price(event.submitter === byId("overlay"));
  });
  byId("request").addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !event.shiftKey) return;
    event.preventDefault();
    price(true);
  });
  byId("key").addEventListener("keydown", (event) => event.key === "Enter" && price(false));
  byId("curl").addEventListener("click", async () => activity.say(await copyAsCurl(priceRequest(form.terms))));

  bench.load(preset());
  await price(false);
}

startBook();
start().catch((error) => activity.fail(error));

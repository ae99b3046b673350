// Programs are written against these names, so a line of public.txt is never removed or changed. Add new ones to it.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Stack } from "aws-cdk-lib";
import { Template } from "aws-cdk-lib/assertions";
import type { Command } from "commander";
import { expect, it } from "vitest";
import { createProgram } from "../../cli/program.js";
import { ACTION_LEVELS } from "../../core/auth/actions.js";
import { ROUTES } from "../../core/routing/routes.js";
import { Sidenote } from "../../lib/index.js";
import { EVERYTHING, newStack, synthesized } from "../cdk/synthesis.js";
import { ROOT } from "../support/processes.js";

const source = (path: string) => readFileSync(join(ROOT, path), "utf8");
const all = (text: string, pattern: RegExp) => Array.from(text.matchAll(pattern), (match) => match[1]!);

function exported(folder: string) {
  const names = all(source(`${folder}/index.ts`), /export (?:type )?\{([^}]*)\}/g).flatMap((list) =>
    list.split(",").map((name) => name.trim().replace(/^type /, "")),
  );
  return names.filter(Boolean).map((name) => `export ${folder} ${name}`);
}

/** Types leave nothing to look at when they are compiled, so the members of interfaces and classes are read as text. */
function members(path: string) {
  const declarations = source(path).matchAll(
    /^(?:export (?:interface|class) |interface (?=Identity|ServedBucket))(\w+).*\{\n([\s\S]*?)^\}/gm,
  );
  return Array.from(declarations).flatMap(([, owner, body]) =>
    all(body!, /^ {2}(?:readonly |async \*?|get )?(?!private|constructor)(\w+)[?:(<]/gm).map(
      (member) => `member ${owner}.${member}`,
    ),
  );
}

function commands(command: Command, path = command.name()): string[] {
  return [
    `command ${[path, ...command.registeredArguments.map((argument) => argument.name())].join(" ")}`,
    ...command.options.map(({ long }) => `flag ${path} ${long}`),
    ...command.commands.flatMap((child) => commands(child, `${path} ${child.name()}`)),
  ];
}

const STATEFUL = /^AWS::(DynamoDB::Table|S3::Bucket|SecretsManager::Secret|Lambda::Url|SQS::Queue|Logs::LogGroup)$/;

function resources(where: string, template: Template) {
  const { Resources, Outputs = {} } = template.toJSON();
  return [
    ...Object.entries<any>(Resources).flatMap(([id, { Type }]) => (STATEFUL.test(Type) ? `id ${where} ${id}` : [])),
    ...Object.keys(Outputs).flatMap((id) => (id.startsWith("PublishOutput") ? [] : `output ${where} ${id}`)),
  ];
}

function surface() {
  const { exports, bin } = JSON.parse(source("package.json"));
  const construct = new Sidenote(newStack(), "Sidenote");
  return [
    ...Object.keys(exports).map((path) => `module ${path}`),
    ...Object.keys(bin).map((name) => `bin ${name}`),
    ...["client", "lib"].flatMap(exported),
    ...["types", "credentials", "sidenote-client", "object-annotations"].flatMap((file) =>
      members(`client/${file}.ts`),
    ),
    ...["props", "sidenote", "storage"].flatMap((file) => members(`lib/${file}.ts`)),
    ...all(source("lib/app-settings.ts").split("SettingsSchema = ")[1]!, /^ {2}(\w+): /gm).map(
      (name) => `context sidenote:${name}`,
    ),
    ...commands(createProgram()),
    ...ROUTES.flatMap(({ operation, on, parameters }) => [
      `route ${operation} ${on}`,
      ...Array.from(parameters, (name) => `parameter ${operation} ${name}`),
    ]),
    ...Object.keys(ACTION_LEVELS).map((action) => `action ${action}`),
    ...resources("storage", synthesized().storage),
    ...resources("api", synthesized(EVERYTHING).api),
    ...resources("construct", Template.fromStack(Stack.of(construct))),
  ];
}

it("still has every public name, and has none that is not listed", () => {
  const listed = source("test/surface/public.txt").trimEnd().split("\n");
  const present = surface();
  expect({
    removed: listed.filter((line) => !present.includes(line)),
    notListed: present.filter((line) => !listed.includes(line)),
  }).toEqual({ removed: [], notListed: [] });
});

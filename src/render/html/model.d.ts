// The JSON in the page, as mod.rs and the types of its stories write it.

interface PageReport {
  source: string;
  verdict: string | null;
  facts: string[];
  cautions: string[];
  notes: string[];
  unlisted: string | null;
  stories: Story[];
  sites: Site[];
}

interface Site {
  name: string;
  short: string;
  snippet: { start: number; line: number; lines: string[] } | null;
}

type Sites = Map<string | null, Site>;

interface Story {
  name: string;
  title: string;
  kind: string;
  status: string | null;
  tags: string[];
  sentences: string[];
  memory: { text: string; allocator: string | null; stack: StackLine[] } | null;
  files: [string, string][];
  output: string[];
  timelines: Timeline[];
  cards: { timeline: number; step: number; repeats_place: boolean; origin: Link[] }[];
}

interface Link {
  text: string;
  stack: StackLine[];
}

interface StackLine {
  depth: number;
  function: string;
  site: string | null;
  remark: string | null;
  library: boolean;
}

interface Timeline {
  title: string;
  caption: string;
  lanes: { name: string; kind: string }[];
  tasks: { name: string; full_name: string; lane: number; message: boolean }[];
  steps: Step[];
  arrows: Arrow[];
}

interface Step {
  event: number;
  position: number | null;
  skipped: number;
  task: number;
  op: string;
  target: string;
  value: string | null;
  site: string | null;
  stack: StackLine[];
  log_line: number | null;
  mark: "first" | "second" | "bug" | "free" | null;
  internal: boolean;
}

interface Arrow {
  from: number;
  to: number;
  kind: "creates" | "releases" | "conflicts" | "races" | "waits";
  through: number;
}

import { FORMS, id } from "./forms.js";

/** Names that would be markup, a label's end or a terminal command if they were not kept as text. */
export const HOSTILE_NAMES = [
  '</td><script>document.title="x"</script><img src=x>',
  'a"} 1\nb{c="\\',
  "\x1b[2J\x9b\u202e",
  "\\u001b[2J\\u009b\\u202e",
];

export const HOSTILE_REQUEST = FORMS.protobuf.write(
  HOSTILE_NAMES.map((name) => ({
    attributes: { "service.name": name },
    scopes: [[{ id: id("f"), name, tracestate: "ot=th:4", attributes: { le: name } }]],
  })),
);

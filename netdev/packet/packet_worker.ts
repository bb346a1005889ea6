/**
 * The packet engine's Worker. It stays in the pump, and returns to its event loop only to take a request.
 *
 * @module
 */
import { collectYoung } from "../../ffi/trim.ts";
import type { Report, Request, Start } from "./protocol.ts";
import { Pump } from "./pump.ts";

/** As much of a Worker's global scope as is used here. */
interface Scope {
  onmessage: (event: MessageEvent<Request>) => void;
  postMessage(report: Report): void;
}

const scope = self as unknown as Scope;
let start: Start | undefined;
let pump: Pump | undefined;

scope.onmessage = ({ data: request }) => {
  if (request.kind === "start") {
    start = request;
  } else if (request.kind === "stop") {
    pump?.[Symbol.dispose]();
    pump = undefined;
  } else if (pump === undefined) {
    pump = new Pump(start!, request, (report) => scope.postMessage(report));
  } else {
    pump.configure(request);
  }
  scope.postMessage({ kind: "done" });
  // The last datapath's tables. After the answer, which a port's closing waits for.
  collectYoung();
  pump?.run();
};

import { LAYOUTS } from "./boards.ts";
import { modelBackend } from "./model_backend.ts";
import { testSession } from "./register.ts";
import { DEFAULT_CHIP, modelSession, tailSession } from "./suite.ts";

// The default chip can do everything, so only this machine may be the reason for a skip.
const EXCUSES = /^the host lacks/;

for (const layout of LAYOUTS) testSession(modelSession(modelBackend, DEFAULT_CHIP, layout, "auto"), EXCUSES);
testSession(tailSession("auto"), EXCUSES);

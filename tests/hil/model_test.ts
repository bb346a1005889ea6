import { LAYOUTS } from "./boards.ts";
import { modelBackend } from "./model_backend.ts";
import { testSession } from "./register.ts";
import { DEFAULT_CHIP, modelSession, tailSession } from "./suite.ts";

for (const layout of LAYOUTS) testSession(modelSession(modelBackend, DEFAULT_CHIP, layout, "auto"));
testSession(tailSession("auto"));

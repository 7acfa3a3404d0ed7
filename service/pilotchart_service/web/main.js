import { startList } from "./list.js";
import { startRouting } from "./route.js";
import "./views/active.js";
import "./views/cells.js";
import "./views/compare.js";
import "./views/directions.js";
import "./views/expected.js";
import "./views/files.js";
import "./views/frame.js";
import "./views/heading.js";
import "./views/map.js";
import "./views/residual.js";
import "./views/sharing.js";
import "./views/sign_in.js";
import "./views/welcome.js";

startRouting();
startList();

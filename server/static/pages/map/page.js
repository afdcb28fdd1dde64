import { t } from "../../shell/strings.js";
import { pageHeader } from "../../shell/widgets.js";

export default (main) => main.append(pageHeader(t("page.map")));

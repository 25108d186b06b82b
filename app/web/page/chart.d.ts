// dygraphs is loaded as a plain script, by the page and by the report.
import type Chart from "dygraphs";

declare global {
    const Dygraph: typeof Chart;
}

// The library takes this for each axis too; its published types lack that.
declare module "dygraphs" {
    namespace dygraphs {
        interface PerAxisOptions {
            digitsAfterDecimal?: number;
        }
    }
}

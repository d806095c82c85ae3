//! Reads XMLBIF 0.3, as Weka, JavaBayes, pgmpy and pyAgrum write it.
//!
//! In a table the variable's own state changes fastest, then that of its last `GIVEN`, and so on.

use super::draft::{Draft, Name};
use super::xml::Element;
use crate::Problem;

pub fn parse(root: Element) -> Result<Draft, Problem> {
    let network = root.one("NETWORK")?;
    if let Some(table) = network.all("PROBABILITY").next() {
        return table.fail("`<PROBABILITY>` belongs to an XMLBIF older than 0.3, whose tables are in another order", "save it as XMLBIF 0.3");
    }
    let mut draft = Draft::default();
    for variable in network.all("VARIABLE") {
        let name = variable.one("NAME")?.text();
        let kind = variable
            .attribute("TYPE")
            .unwrap_or("nature")
            .to_lowercase();
        if !["nature", "chance", "discrete"].contains(&kind.as_str()) {
            return name.refuse(&kind);
        }
        let states: Vec<Name> = variable.all("OUTCOME").map(Element::text).collect();
        draft.declare(name, &states)?;
    }
    for definition in network.all("DEFINITION") {
        let parents: Vec<Name> = definition.all("GIVEN").map(Element::text).collect();
        let (index, size) = draft.link(&definition.one("FOR")?.text(), &parents)?;
        draft.variables[index].table = definition.one("TABLE")?.rows(&draft, index, size)?;
    }
    Ok(draft)
}

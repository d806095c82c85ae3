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
        let states: Vec<Name> = variable.all("OUTCOME").map(Element::text).collect();
        match kind.as_str() {
            "nature" | "chance" | "discrete" => draft.declare(name, &states)?,
            "decision" => draft.declare_decision(name, &states)?,
            "utility" => draft.declare_utility(name)?,
            _ => return name.refuse(&kind),
        }
    }
    for definition in network.all("DEFINITION") {
        let name = definition.one("FOR")?.text();
        let parents: Vec<Name> = definition.all("GIVEN").map(Element::text).collect();
        if let Some(index) = draft.utility(&name) {
            let table = definition.one("TABLE")?;
            draft.fill_utility(index, &parents, table.utilities()?, table.place())?;
        } else if draft.is_decision(&name) {
            draft.link_decision(&name, &parents)?;
        } else {
            let (index, size) = draft.link(&name, &parents)?;
            draft.variables[index].table = definition.one("TABLE")?.rows(&draft, index, size)?;
        }
    }
    Ok(draft)
}

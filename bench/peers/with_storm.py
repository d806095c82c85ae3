"""Three Markov chains in Storm, in fractions. Prints the chance of reaching the goal."""

import sys
import tempfile

import stormpy

CHAINS = {
    "diamond": """
        i : [0..1000] init 0; lost : bool init false;
        [] i < 1000 & !lost -> 1/2 : (i'=i+1) + 999/2000 : (i'=i+1) + 1/2000 : (lost'=true);
        [] i = 1000 | lost -> true;
        endmodule label "goal" = i = 1000;""",
    "ruin": """
        x : [0..100] init 50;
        [] x > 0 & x < 100 -> 49/100 : (x'=x+1) + 51/100 : (x'=x-1);
        [] x = 0 | x = 100 -> true;
        endmodule label "goal" = x = 100;""",
    "knuth_yao": """
        s : [0..7] init 0; d : [0..6] init 0;
        [] s = 0 -> 1/2 : (s'=1) + 1/2 : (s'=2);
        [] s = 1 -> 1/2 : (s'=3) + 1/2 : (s'=4);
        [] s = 2 -> 1/2 : (s'=5) + 1/2 : (s'=6);
        [] s = 3 -> 1/2 : (s'=1) + 1/2 : (s'=7) & (d'=1);
        [] s = 4 -> 1/2 : (s'=7) & (d'=2) + 1/2 : (s'=7) & (d'=3);
        [] s = 5 -> 1/2 : (s'=7) & (d'=4) + 1/2 : (s'=7) & (d'=5);
        [] s = 6 -> 1/2 : (s'=2) + 1/2 : (s'=7) & (d'=6);
        [] s = 7 -> true;
        endmodule label "goal" = d = 1;""",
}

with tempfile.NamedTemporaryFile("w", suffix=".pm") as file:
    file.write("dtmc module chain" + CHAINS[sys.argv[1]])
    file.flush()
    program = stormpy.parse_prism_program(file.name)
goal = stormpy.parse_properties('P=? [F "goal"]', program)
model = stormpy.build_model[stormpy.Rational](program, goal)
print(stormpy.model_checking(model, goal[0]).get_value(model.initial_states[0]))

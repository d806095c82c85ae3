"""Decision processes and chains in continuous time, solved by Storm as it comes. Prints one number."""

import sys
import tempfile

import stormpy


def bold_play(goal: int = 500) -> tuple[str, str]:
    bets = "".join(
        f"[] purse>={s} & purse<={goal - s} -> 18/38 : (purse'=purse+{s}) + 20/38 : (purse'=purse-{s});"
        for s in range(1, goal // 2 + 1)
    )
    model = f"""mdp module gambler
        purse : [0..{goal}] init 100;
        {bets}
        [] purse=0 | purse={goal} -> true;
        endmodule"""
    return model, f"Pmax=? [F purse={goal}]"


def red_or_black(cards: int = 300) -> tuple[str, str]:
    """Storm's rewards may not be negative, so the player is paid on stopping, with `cards` more."""
    model = f"""mdp module cards
        red : [0..{cards}] init {cards}; black : [0..{cards}] init {cards}; done : bool init false;
        [draw] !done & red+black>0 ->
            red/(red+black) : (red'=max(0,red-1)) + black/(red+black) : (black'=max(0,black-1));
        [stop] !done -> (done'=true) & (red'=0) & (black'=0);
        [] done -> true;
        endmodule
        rewards [stop] true : {cards}+black-red; endrewards"""
    return model, f"Rmax=? [F done] - {cards}"


def consensus(count: int = 3, far: int = 24) -> tuple[str, str]:
    def process(i: int) -> str:
        return f"""module process{i}
            phase{i} : [0..5] init 0;
            [] phase{i}=0 -> 0.5 : (phase{i}'=1) + 0.5 : (phase{i}'=2);
            [] phase{i}=1 & counter>-{2 * far} -> (counter'=counter-1) & (phase{i}'=3);
            [] phase{i}=2 & counter<{2 * far} -> (counter'=counter+1) & (phase{i}'=3);
            [] phase{i}=3 -> (phase{i}'=counter<=-{far} ? 4 : counter>={far} ? 5 : 0);
            [done] phase{i}>=4 -> true;
            endmodule\n"""

    model = f"mdp global counter : [-{2 * far}..{2 * far}] init 0;\n"
    agreed = " & ".join(f"phase{i}=5" for i in range(count))
    return model + "".join(map(process, range(count))), f"Pmin=? [F {agreed}]"


def slippery(size: int = 150) -> tuple[str, str]:
    steps = [f"(x'=min({size},x+1))", f"(y'=min({size},y+1))", "(x'=max(0,x-1))", "(y'=max(0,y-1))"]
    there = f"x={size} & y={size}"
    moves = "".join(
        f"[] !({there}) -> " + " + ".join(f"{0.7 if s == aim else 0.1} : {s}" for s in steps) + ";"
        for aim in steps
    )
    model = f"""mdp module ice
        x : [0..{size}] init 0; y : [0..{size}] init 0;
        {moves}
        [] {there} -> true;
        endmodule
        rewards true : 1; endrewards"""
    return model, f"Rmin=? [F {there}]"


def tandem(c: int = 127) -> tuple[str, str]:
    model = f"""ctmc module queues
        first : [0..{c}] init 0; phase : [1..2] init 1; second : [0..{c}] init 0;
        [] first<{c} -> {4 * c} : (first'=first+1);
        [] first>0 & second<{c} ->
            (phase=1 ? 1.8 : 2) : (first'=first-1) & (phase'=1) & (second'=second+1);
        [] first>0 & phase=1 -> 0.2 : (phase'=2);
        [] second>0 -> 4 : (second'=second-1);
        endmodule
        rewards true : first+second; endrewards"""
    return model, "R=? [LRA]"


def repair() -> tuple[str, str]:
    model = """ctmc module machines
        a : [0..30] init 0; b : [0..30] init 0; c : [0..30] init 0;
        [] a<30 -> 0.02*(30-a) : (a'=a+1);
        [] b<30 -> 0.03*(30-b) : (b'=b+1);
        [] c<30 -> 0.05*(30-c) : (c'=c+1);
        [] a>0 -> 4 : (a'=a-1);
        [] a=0 & b>0 -> 3 : (b'=b-1);
        [] a=0 & b=0 & c>0 -> 2 : (c'=c-1);
        endmodule
        rewards true : a+b+c; endrewards"""
    return model, "R=? [I=20]"


text, question = globals()[sys.argv[1]]()
question, _, offset = question.partition(" - ")
with tempfile.NamedTemporaryFile("w", suffix=".prism") as file:
    file.write(text)
    file.flush()
    program = stormpy.parse_prism_program(file.name, prism_compatibility=True)
goal = stormpy.parse_properties(question, program)
process = stormpy.build_model[float](program, goal)
found = stormpy.model_checking(process, goal[0]).get_value(process.initial_states[0])
print(found - float(offset or 0))

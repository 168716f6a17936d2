"""Read a model in the LP format of CPLEX, as solvers, modelling packages and people write it."""

import re
from collections import Counter

from alphacut.tasks.loading import lp_bounds, lp_names
from alphacut.tasks.loading.faults import UNSUPPORTED, LineError, at_line, excerpt, unsupported
from alphacut.tasks.loading.line_reader import LineReader, lines
from alphacut.tasks.loading.lp_sections import LISTS, OBJECTIVES, Heading, leading_keyword
from alphacut.tasks.loading.lp_statement import LpStatement, Sum
from alphacut.tasks.loading.lp_syntax import SPACED, Token, is_from_pulp, syntax_for
from alphacut.tasks.loading.matrix_model import MatrixBuilder, MatrixModel
from alphacut.tasks.loading.numbers import decimal_sum, finite

UNNAMED_ROW = "HiGHS_R{}"  # as HiGHS names it, since studies and stored results refer to that
_PULP_HEADINGS = ("Generals", "Binaries", "SOS", "End")
# SCIP writes a constraint that the format cannot hold as a comment, with its kind in brackets.
_COMMENTED_CONSTRAINT = re.compile(r"^\\ +\[(\w+)\] <.*;$", re.MULTILINE)


def read_lp(text: str) -> MatrixModel:
    """The model in an LP file's text. Raises LineError if the text is not one."""
    if comment := _COMMENTED_CONSTRAINT.search(text):
        with at_line(text.count("\n", 0, comment.start()) + 1):
            raise unsupported(f"{comment[1]} constraints, which SCIP writes as comments,")
    reader = _LpReader(text)
    return reader.read(reader.text)


class _LpReader(LineReader):
    """Tells headings from content, and gathers the lines of each statement."""

    def __init__(self, text: str) -> None:
        self.syntax, self.from_pulp = syntax_for(text), is_from_pulp(text)
        self.text = self.syntax.without_comments(text)
        self.model = MatrixBuilder()
        self.section = ""
        self.has_objective = False
        self.margin = 0  # how far the first heading is indented
        self.content_indented = False  # whether the last line of content stood right of that
        self.statement: LpStatement | None = None
        self.bound: list[Token] = []
        self.bound_line = 0
        self.declared: set[str] = set()  # named in the bounds or in a list
        self.only_on_right: set[str] = set()  # variables seen once, after a relation
        self.ambiguous: list[tuple[str, int]] = []  # headings that could also be names in a list

    def _read_line(self, line: str) -> None:
        indent = len(line) - len(line.lstrip())
        if indent == len(line):
            return
        heading = leading_keyword(line)
        if heading and self._is_heading(heading, indent > self.margin):
            self.margin = self.margin if self.section else indent
            self._open(heading)
            if heading.rest:
                self._content(heading.rest, True)
        else:
            self._content(line, indent > self.margin)

    def _finish(self) -> MatrixModel:
        if self.section != "end":
            raise LineError("It ends without End, so it may be cut short. Export it again.")
        self._check_names()
        return self.model.finish()

    def _is_heading(self, heading: Heading, indented: bool) -> bool:
        """No word is reserved, so a keyword is a name wherever only a name makes sense."""
        section, rest, statement = heading.section, heading.rest, self.statement
        known = heading.word in self.model.columns
        if rest.startswith((":", "<", ">", "=")):
            return False
        if not self.section or len(heading.word.split()) > 1:
            return True
        if self.section in LISTS:
            # PuLP does not indent its lists, but it spells its headings in one way.
            listed = indented or (self.from_pulp and heading.word not in _PULP_HEADINGS)
            return not (known and listed)
        if self.section == "bounds":
            return not (rest.lower() == "free" and (known or indented))
        if statement and statement.awaits_term:
            return False
        if statement and self.section == "rows" and indented and not statement.relations:
            return False
        starts_objective = self.section in OBJECTIVES and statement and statement.is_blank
        if rest.startswith(("+", "-")):
            openers = ("rows", "bounds", *(() if self.has_objective else OBJECTIVES))
            opens = section in openers and section != self.section
            return opens and not (known or starts_objective)
        if starts_objective and indented:
            return section == "rows" and self.syntax is not SPACED
        return True

    def _open(self, heading: Heading) -> None:
        self._finish_statement()
        self._finish_bound()
        if self.section == "end":
            raise LineError("Another section follows End. Move it up, or remove it.")
        self.section = heading.section
        if self.section in OBJECTIVES:
            if self.has_objective:
                raise unsupported(UNSUPPORTED["multi_objective"])
            self.has_objective, self.model.sense = True, OBJECTIVES[self.section]
            self.statement = LpStatement(None, self.line)
        elif self.section in (*LISTS, *UNSUPPORTED) and not self.content_indented:
            self.ambiguous.append((heading.word, self.line))
        if self.section in LISTS:
            self.content_indented = False  # only the list itself shows how it is laid out

    def _content(self, line: str, indented: bool) -> None:
        if self.section == "rows":
            self._constraint(*self.syntax.labelled(line))
        elif self.section in OBJECTIVES:
            self._objective(*self.syntax.labelled(line))
        elif self.section == "bounds":
            self._bound(self.syntax.tokens(line))
        elif self.section in LISTS:
            self._list(self.syntax.tokens(line), indented)
        elif self.section in UNSUPPORTED:
            raise unsupported(UNSUPPORTED[self.section])
        elif self.section == "end":
            raise LineError(f"{excerpt(line.strip())} follows End. Move it up, or remove it.")
        else:
            raise LineError(
                f"It starts with {excerpt(line.strip())}. Start it with a line that says Minimize "
                "or Maximize, and put a backslash before each comment."
            )
        self.content_indented = indented

    def _objective(self, label: str | None, rest: str) -> None:
        statement = self.statement
        assert statement is not None
        renamed = label is not None and not (statement.is_blank and statement.label is None)
        statement.label = statement.label or label
        if not renamed:
            statement.add(self.syntax.tokens(rest))
        if renamed or statement.relations:
            raise LineError(
                "A constraint or a second objective stands in the objective. Keep one objective, "
                "and put the line Subject To before the constraints."
            )

    def _constraint(self, label: str | None, rest: str) -> None:
        tokens, statement = self.syntax.tokens(rest), self.statement
        if statement is None or label is not None or not statement.continues_with(tokens[0]):
            self._finish_statement()
            statement = self.statement = LpStatement(label, self.line)
        complete = bool(statement.relations) and not statement.awaits_term
        statement.add(tokens)
        if complete and statement.label is None and len(statement.relations) > 1:
            raise LineError(
                "This line may start a constraint or continue the one above. Give each "
                "constraint a name."
            )

    def _finish_statement(self) -> None:
        statement, self.statement = self.statement, None
        if statement is None:
            return
        with at_line(statement.line):
            statement.close()
            if self.section in OBJECTIVES:
                self.model.cost = self._merged(statement.sums[0])
                self.model.offset = finite(decimal_sum(statement.sums[0].constants))
            else:
                self._add_row(statement)

    def _add_row(self, statement: LpStatement) -> None:
        model, left = self.model, statement.sums[0]
        body, lower, upper = statement.as_row()
        if not left and statement.label is None:
            raise LineError("This constraint has neither a name nor a left side. Complete it.")
        ranged = len(statement.relations) > 1
        if self.syntax is SPACED and not ranged and left.names and left.constants:
            raise LineError(
                "A number stands alone on the left, where the program that wrote this file puts "
                "only variables. Move it to the right. If it is the name of a variable, export "
                "the model as MPS."
            )
        right = [] if ranged else statement.sums[1].as_limit().names
        new = [name for name in right if name not in model.columns and name not in left.names]
        entries = self._merged(body)
        self.only_on_right.update(new)
        model.entry_rows.extend([len(model.rows)] * len(entries))
        model.entry_columns.extend(entries)
        model.entries.extend(entries.values())
        model.add_row(statement.label or UNNAMED_ROW.format(len(model.rows)), lower, upper)

    def _merged(self, terms: Sum) -> dict[int, float]:
        """The coefficient of each column, with those of a repeated variable added up."""
        columns = list(map(self.model.column, terms.names))
        if self.only_on_right:
            self.only_on_right.difference_update(terms.names)
        merged = dict(zip(columns, terms.coefficients, strict=True))
        if len(merged) == len(columns):
            return merged
        if self.syntax is SPACED:
            raise lp_names.repeated(Counter(terms.names).most_common(1)[0][0])
        parts: dict[int, list[float]] = {}
        for column, coefficient in zip(columns, terms.coefficients, strict=True):
            parts.setdefault(column, []).append(coefficient)
        return {column: decimal_sum(values) for column, values in parts.items()}

    def _declare(self, name: str) -> int:
        self.declared.add(name)
        return self.model.column(name)

    def _bound(self, tokens: list[Token]) -> None:
        if not (self.bound and lp_bounds.continues(self.bound, tokens[0])):
            self._finish_bound()
            self.bound_line = self.line
        self.bound += tokens

    def _finish_bound(self) -> None:
        tokens, self.bound = self.bound, []
        with at_line(self.bound_line):
            for name, lower, upper in lp_bounds.read_bounds(tokens) if tokens else ():
                self._declare(name)
                self.model.bound(name, lower, upper)

    def _list(self, tokens: list[Token], indented: bool) -> None:
        model = self.model
        if indented and self.ambiguous and self.ambiguous[-1][1] >= self.line - 1:
            self.ambiguous.pop()
        for token in tokens:
            if not (name := token[2]):
                raise LineError(
                    f"{excerpt(''.join(token))} stands in a list of variables. Remove it. If it is "
                    "part of a name, rename the variable, or export the model as MPS."
                )
            if name not in model.columns:
                outdented = self.content_indented and not indented and not self.from_pulp
                lp_names.check_unused_name(name, model.columns, outdented and len(tokens) == 1)
            column = self._declare(name)
            (model.binary if self.section == "binary" else model.integer).add(column)

    def _check_names(self) -> None:
        columns = self.model.columns
        for name in columns:
            try:
                if self.syntax is not SPACED:
                    lp_names.check_standard_name(name)
                elif name not in self.declared:
                    lp_names.check_spaced_name(name, columns)
                if name in self.only_on_right and name not in self.declared:
                    raise lp_names.not_a_number(name)
            except LineError as error:
                error.line = self._first_line(name)
                raise
        for word, line in self.ambiguous:
            if word in columns:
                raise LineError(
                    f"{excerpt(word)} may be a heading or the variable of that name. Indent all "
                    "lines but the headings, or rename the variable.",
                    line,
                )

    def _first_line(self, name: str) -> int:
        for number, line in enumerate(lines(self.text), 1):
            if name in line and ("", "", name) in self.syntax.tokens(self.syntax.labelled(line)[1]):
                return number
        return self.line

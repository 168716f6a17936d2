"""Read a model in the LP format of CPLEX, as solvers, modelling packages and people write it."""

from alphacut.tasks.loading import lp_bounds, lp_names
from alphacut.tasks.loading.faults import LineError, excerpt, unsupported
from alphacut.tasks.loading.lines import lines
from alphacut.tasks.loading.lp_sections import (
    LISTS,
    OBJECTIVES,
    UNSUPPORTED,
    Heading,
    leading_keyword,
)
from alphacut.tasks.loading.lp_statement import Statement, Sum
from alphacut.tasks.loading.lp_syntax import SPACED, Token, is_from_pulp, syntax_for
from alphacut.tasks.loading.matrix_model import MatrixModel, ModelBuilder
from alphacut.tasks.loading.numbers import decimal_sum, finite

UNNAMED_ROW = "HiGHS_R{}"  # as HiGHS names it, since studies and stored results refer to that
_PULP_HEADINGS = ("Generals", "Binaries", "SOS", "End")


def read_lp(text: str) -> MatrixModel:
    reader = _Reader(text)
    try:
        return reader.read()
    except LineError as error:
        error.line = error.line or reader.line
        raise


class _Reader:
    """One pass over a file, line by line."""

    def __init__(self, text: str) -> None:
        self.syntax, self.from_pulp = syntax_for(text), is_from_pulp(text)
        self.text = self.syntax.without_comments(text)
        self.model = ModelBuilder()
        self.line = 0
        self.section = ""
        self.has_objective = False
        self.margin = 0  # how far the first heading is indented
        self.content_indented = False  # whether the last line of content stood right of that
        self.statement: Statement | None = None
        self.bound: list[Token] = []
        self.first_lines: list[int] = []  # by column
        self.declared: set[str] = set()  # named in the bounds or in a list
        self.only_on_right: dict[str, int] = {}  # variables seen once, after a relation
        self.doubtful: list[tuple[str, int]] = []  # headings that could also be names in a list

    def read(self) -> MatrixModel:
        for line in lines(self.text):
            self.line += 1
            indent = len(line) - len(line.lstrip())
            if indent == len(line):
                continue
            heading = leading_keyword(line)
            if heading and self._is_heading(heading, indent > self.margin):
                self.margin = self.margin if self.section else indent
                self._open(heading)
                if heading.rest:
                    self._content(heading.rest, True)
            else:
                self._content(line, indent > self.margin)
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
            return not (self.bound or (rest.lower() == "free" and (known or indented)))
        if statement and statement.awaits_term:
            return False
        if rest.startswith(("+", "-")):
            opens = section in ("rows", "bounds") or not self.has_objective
            return opens and not indented and section != self.section
        if self.section in OBJECTIVES and statement and statement.is_blank and indented:
            return section == "rows" and self.syntax is not SPACED
        return True

    def _open(self, heading: Heading) -> None:
        self._finish_statement()
        if self.bound:
            self._finish_bound()
        if self.section == "end":
            raise LineError("Another section follows End. Move it up, or remove it.")
        self.section = heading.section
        if self.section in OBJECTIVES:
            if self.has_objective:
                raise unsupported(UNSUPPORTED["multi_objective"])
            self.has_objective, self.model.sense = True, OBJECTIVES[self.section]
            self.statement = Statement(None, self.line)
        elif self.section in (*LISTS, *UNSUPPORTED) and not self.content_indented:
            self.doubtful.append((heading.word, self.line))

    def _content(self, line: str, indented: bool) -> None:
        if self.section == "rows":
            self._constraint(*self.syntax.labelled(line))
        elif self.section in OBJECTIVES:
            self._objective(*self.syntax.labelled(line))
        elif self.section == "bounds":
            self.bound += self.syntax.tokens(line)
            if self.bound and not lp_bounds.is_unfinished(self.bound):
                self._finish_bound()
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
            statement = self.statement = Statement(label, self.line)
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
        try:
            statement.close()
            if self.section in OBJECTIVES:
                self.model.cost = self._merged(statement.sums[0], statement.line)
                self.model.offset = finite(decimal_sum(statement.sums[0].constants))
            else:
                self._add_row(statement)
        except LineError as error:
            error.line = statement.line
            raise

    def _add_row(self, statement: Statement) -> None:
        model, left = self.model, statement.sums[0]
        body, lower, upper = statement.as_row()
        if not left and statement.label is None:
            raise LineError("This constraint has neither a name nor a left side. Complete it.")
        if (
            self.syntax is SPACED
            and len(statement.relations) == 1
            and left.names
            and left.constants
        ):
            raise LineError(
                "A number stands alone on the left, where the program that wrote this file puts "
                "only variables. Move it to the right. If it is the name of a variable, export "
                "the model as MPS."
            )
        right = statement.sums[1].as_limit().names if len(statement.relations) == 1 else []
        new = [name for name in right if name not in model.columns and name not in left.names]
        entries = self._merged(body, statement.line)
        self.only_on_right.update(dict.fromkeys(new, statement.line))
        model.entry_rows.extend([len(model.rows)] * len(entries))
        model.entry_columns.extend(entries)
        model.entries.extend(entries.values())
        model.add_row(statement.label or UNNAMED_ROW.format(len(model.rows)), lower, upper)

    def _merged(self, terms: Sum, line: int) -> dict[int, float]:
        """The coefficient of each column, with those of a repeated variable added up."""
        columns = self._columns(terms.names, line)
        merged = dict(zip(columns, terms.coefficients, strict=True))
        if len(merged) == len(columns):
            return merged
        parts: dict[int, list[float]] = {}
        for column, coefficient in zip(columns, terms.coefficients, strict=True):
            parts.setdefault(column, []).append(coefficient)
        return {column: decimal_sum(values) for column, values in parts.items()}

    def _columns(self, names: list[str], line: int) -> list[int]:
        columns = list(map(self.model.column, names))
        self.first_lines += [line] * (len(self.model.columns) - len(self.first_lines))
        for name in names if self.only_on_right else ():
            self.only_on_right.pop(name, None)
        return columns

    def _declare(self, name: str) -> int:
        self.declared.add(name)
        return self._columns([name], self.line)[0]

    def _finish_bound(self) -> None:
        for name, lower, upper in lp_bounds.read_bounds(self.bound):
            self._declare(name)
            self.model.bound(name, lower, upper)
        self.bound = []

    def _list(self, tokens: list[Token], indented: bool) -> None:
        model = self.model
        if indented and self.doubtful and self.doubtful[-1][1] >= self.line - 1:
            self.doubtful.pop()
        for token in tokens:
            if not (name := token[2]):
                raise LineError(
                    f"{excerpt(''.join(token))} stands in a list of variables. Remove it. If it is "
                    "part of a name, rename the variable, or export the model as MPS."
                )
            if name not in model.columns:
                outdented = self.content_indented and not indented and not self.from_pulp
                lp_names.check_unused_name(name, model.columns, outdented and len(tokens) == 1)
            (model.binary if self.section == "binary" else model.integer).add(self._declare(name))

    def _check_names(self) -> None:
        columns = self.model.columns
        for name, line in zip(columns, self.first_lines, strict=True):
            if self.syntax is not SPACED:
                lp_names.check_standard_name(name, line)
            elif name not in self.declared:
                lp_names.check_spaced_name(name, line, columns)
        for name, line in self.only_on_right.items():
            raise LineError(
                f"{excerpt(name)} is not a number, and no other line has a variable of that name. "
                "Write a plain number, or move the variable to the left side.",
                line,
            )
        for word, line in self.doubtful:
            if word in columns:
                raise LineError(
                    f"{excerpt(word)} may be a heading or the variable of that name. Indent all "
                    "lines but the headings, or rename the variable.",
                    line,
                )

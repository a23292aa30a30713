"""Rewrites a module's syntax tree so that each use of shared state first calls a hook of `hooks`.

The rewritten code does what the original does, in the same order, and its functions have the same free variables.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

CELL_MARK = "_edpor_cell"
"""The parameter of the lambdas that capture a closure's variable."""
NEXT_ITEM = "_edpor_item"

FRAME_READERS = {"super", "locals", "globals", "vars", "dir", "eval", "exec", "breakpoint"}
INERT = {"isinstance", "issubclass", "range", "id", "callable"}
CACHED_BY_THE_INTERPRETER = {"__subclasshook__", "_check_methods", "__class_getitem__"}
"""These run only the first time that a process asks, so their steps would differ between runs."""
ANNOTATION_CLASS = "_CallableGenericAlias"  # each `def` that names a `Callable` makes one, and it has no state
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
SCOPES = (*FUNCTIONS, ast.ClassDef, *COMPREHENSIONS)
BINDING_STATEMENTS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom)
NEVER_CONTAINERS = (ast.Constant, ast.JoinedStr, ast.Compare, ast.UnaryOp, ast.Lambda)


def own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes of a scope, down to the heads of the scopes within it."""
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, SCOPES):
            yield from own_nodes(child)
        elif isinstance(child, COMPREHENSIONS):
            yield from (inner.target for inner in ast.walk(child) if isinstance(inner, ast.NamedExpr))


def stored_names(target: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(target) if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}


@dataclass
class Scope:
    node: ast.AST
    assigned: set[str] = field(default_factory=set)
    defined: set[str] = field(default_factory=set)  # bound as a parameter, or by def, class, import, except or case
    declared_global: set[str] = field(default_factory=set)
    captured: set[str] = field(default_factory=set)
    proxied: set[str] = field(default_factory=set)  # whose assignments were rewritten into something else

    def __post_init__(self) -> None:
        outer: set[str] = set()
        rebound: set[str] = set()
        for node in own_nodes(self.node):
            match node:
                case ast.Name(id=name, ctx=ast.Store() | ast.Del()):
                    self.assigned.add(name)
                case ast.Global(names=names):
                    self.declared_global.update(names)
                case ast.Nonlocal(names=names):
                    outer.update(names)
                case ast.alias(name=name, asname=alias):
                    self.defined.add(alias or name.partition(".")[0])
                case ast.arg(arg=name) | ast.MatchMapping(rest=str(name)):
                    self.defined.add(name)
                case _ if isinstance(name := getattr(node, "name", ""), str) and name:
                    self.defined.add(name)
            # A list, set or dict comprehension runs at once, so its use of a variable does not share it.
            if isinstance(node, SCOPES) and not isinstance(self.node, ast.Module):
                for inner in ast.walk(node):
                    if isinstance(inner, (*FUNCTIONS, ast.GeneratorExp)):
                        self.captured.update(used.id for used in ast.walk(inner) if isinstance(used, ast.Name))
                    if isinstance(inner, ast.Nonlocal):
                        rebound.update(inner.names)
        self.assigned |= rebound & self.defined
        self.assigned -= outer
        self.defined -= outer


def hook_name(hook: str) -> str:
    return f"__edpor_{hook}__"


class Rewriter(ast.NodeTransformer):
    def __init__(self, tree: ast.Module, filename: str) -> None:
        self.filename = filename
        self.scopes = [Scope(tree)]
        declared = {name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names}
        self.variables = self.scopes[0].assigned | declared  # the globals that are more than definitions
        self.line = 0

    # Building blocks

    def hook(self, name: str, *arguments: ast.expr | str) -> ast.expr:
        site = f"{self.filename}:{self.line}"
        values = [ast.Constant(value) if isinstance(value, str) else value for value in (*arguments, site)]
        return ast.Call(ast.Name(hook_name(name), ast.Load()), values, [])

    def hooked(self, name: str, node: ast.expr) -> ast.expr:
        return node if isinstance(node, NEVER_CONTAINERS) else ast.copy_location(self.hook(name, node), node)

    def mangled(self, name: str) -> str:
        classes = [scope.node.name for scope in self.scopes if isinstance(scope.node, ast.ClassDef)]
        if classes and name.startswith("__") and not name.endswith("__"):
            return f"_{classes[-1].lstrip('_')}{name}"
        return name

    def visit(self, node: ast.AST) -> Any:
        outer_line, self.line = self.line, getattr(node, "lineno", self.line)
        result = super().visit(node)
        if isinstance(node, BINDING_STATEMENTS) and isinstance(self.scopes[-1].node, FUNCTIONS):
            result = self.with_announcements(node)
        self.line = outer_line
        return ast.copy_location(result, node) if isinstance(result, ast.AST) else result

    def visit_all(self, nodes: list[Any]) -> list[Any]:
        return [node and self.visit(node) for node in nodes]

    def announce_write(self, place: ast.expr) -> ast.expr:
        return self.hook("before_assignment", ast.Constant(None), place)

    def with_announcements(self, statement: Any) -> ast.stmt:
        """For a `def`, `class` or `import` in a function, which may bind a shared variable or read a module's."""
        aliases = getattr(statement, "names", None)
        bound = [alias.asname or alias.name.partition(".")[0] for alias in aliases] if aliases else [statement.name]
        before: list[ast.stmt] = []
        if isinstance(statement, ast.ImportFrom):  # it is made twice, as the first time may load the module
            module = "." * statement.level + (statement.module or "")
            variables = " ".join(alias.name for alias in statement.names)
            before += [statement, ast.Expr(self.hook("read_imported", module, variables))]
        before += [ast.Expr(self.announce_write(place)) for name in bound if (place := self.variable(name))]
        return ast.If(ast.Constant(True), [*before, statement], []) if before else statement

    # Scopes

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        if node.name in CACHED_BY_THE_INTERPRETER:
            return node
        node.decorator_list = self.visit_all(node.decorator_list)
        scope = self.enter_function(node)
        docstring = node.body[:1] if ast.get_docstring(node, clean=False) is not None else []
        body = self.visit_all(node.body[len(docstring) :])
        self.scopes.pop()
        parameters = node.args.posonlyargs + node.args.args
        fresh = parameters[:1] if node.name in ("__init__", "__post_init__") else []
        fresh += [node.args.kwarg] if node.args.kwarg else []
        opening = [ast.Expr(self.hook("new", ast.Name(parameter.arg, ast.Load()))) for parameter in fresh]
        cells = sorted(scope.assigned & scope.captured - scope.declared_global)
        opening += [ast.Expr(self.hook("new_cell", self.capture(name), name)) for name in cells]
        if scope.proxied:  # an assignment that never runs keeps the variables local
            targets: list[ast.expr] = [ast.Name(name, ast.Store()) for name in sorted(scope.proxied)]
            body.append(ast.If(ast.Constant(False), [ast.Assign(targets, ast.Constant(None))], []))
        declarations = [statement for statement in body if isinstance(statement, ast.Global | ast.Nonlocal)]
        node.body = [*docstring, *declarations, *opening, *(each for each in body if each not in declarations)]
        return node

    visit_AsyncFunctionDef = visit_FunctionDef

    def enter_function(self, node: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda) -> Scope:
        node.args.defaults = self.visit_all(node.args.defaults)
        node.args.kw_defaults = self.visit_all(node.args.kw_defaults)
        self.scopes.append(Scope(node))
        return self.scopes[-1]

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        self.enter_function(node)
        node.body = self.hooked("result", self.visit(node.body))
        self.scopes.pop()
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        if node.name == ANNOTATION_CLASS:
            return node
        self.scopes.append(Scope(node))
        node.body = self.visit_all(node.body)
        self.scopes.pop()
        return node

    def visit_ListComp(self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp) -> ast.AST:
        first = node.generators[0]
        outermost, first.iter = self.visit(first.iter), ast.Constant(None)
        self.scopes.append(Scope(node))
        self.generic_visit(node)
        first.iter = outermost
        if isinstance(node, ast.GeneratorExp):
            node.elt = self.hooked("result", node.elt)
        node.generators = [clause for generator in node.generators for clause in self.clauses(generator)]
        self.scopes.pop()
        return self.hook("new", node)

    def clauses(self, generator: ast.comprehension) -> list[ast.comprehension]:
        """A variable that a lambda captures is written in a second clause, after the first has announced that."""
        generator.iter = self.hooked("iterate_async" if generator.is_async else "iterate", generator.iter)
        generator.ifs = [self.hooked("use", condition) for condition in generator.ifs]
        announcements: list[ast.expr] = []
        for name in sorted(filter(self.is_shared_cell, stored_names(generator.target))):
            place = self.hook("cell", self.capture(name))
            announcements += [self.hook("new_cell", self.capture(name), name), self.announce_write(place)]
        if not announcements:
            return [generator]
        announce = ast.UnaryOp(ast.Not(), ast.BoolOp(ast.Or(), announcements))
        taking = ast.comprehension(ast.Name(NEXT_ITEM, ast.Store()), generator.iter, [announce], generator.is_async)
        item = ast.Tuple([ast.Name(NEXT_ITEM, ast.Load())], ast.Load())
        return [taking, ast.comprehension(generator.target, item, generator.ifs, 0)]

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp

    def visit_TypeAlias(self, node: ast.AST) -> ast.AST:
        return node

    def visit_Match(self, node: ast.Match) -> ast.AST:
        patterns = (inner for case in node.cases for inner in ast.walk(case.pattern))
        attributes = sorted({name for inner in patterns for name in getattr(inner, "kwd_attrs", ())})
        self.generic_visit(node)
        node.subject = self.hook("match_subject", node.subject, " ".join(attributes))
        return node

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        node.guard = node.guard and self.hooked("use", self.visit(node.guard))
        node.body = self.visit_all(node.body)
        return node

    # Variables

    def owner(self, name: str) -> Scope:
        """The scope that holds the variable."""
        for scope in reversed(self.scopes):
            if isinstance(scope.node, ast.ClassDef) and scope is not self.scopes[-1]:
                continue
            if name in scope.declared_global:
                break
            if name in scope.assigned or name in scope.defined:
                return scope
        return self.scopes[0]

    def is_shared_cell(self, name: str) -> bool:
        owner = self.owner(name)
        if isinstance(owner.node, COMPREHENSIONS):
            return name in owner.captured and any(name in stored_names(each.target) for each in owner.node.generators)
        is_def = isinstance(owner.node, ast.FunctionDef | ast.AsyncFunctionDef)
        return is_def and name in owner.assigned and name in owner.captured

    def is_global(self, name: str) -> bool:
        return self.owner(name) is self.scopes[0] and name.isidentifier() and name != "__class__"

    def capture(self, name: str) -> ast.expr:
        return ast.Lambda(ast.arguments([], [ast.arg(CELL_MARK)], None, [], [], None, []), ast.Name(name, ast.Load()))

    def variable(self, name: str) -> ast.expr | None:
        """A `Place` for the variable, unless no other task can reach it."""
        if self.is_shared_cell(name):
            self.owner(name).proxied.add(name)
            return self.hook("cell", self.capture(name))
        return self.hook("global", self.mangled(name)) if self.is_global(name) else None

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if not isinstance(node.ctx, ast.Load):
            place = None if isinstance(self.scopes[-1].node, COMPREHENSIONS) else self.variable(node.id)
            return ast.Attribute(place, "value", node.ctx) if place else node
        if self.is_shared_cell(node.id):
            read = self.hook("read_cell", self.capture(node.id))
        elif self.is_global(node.id):
            read = self.hook("read_global", self.mangled(node.id))
            if node.id not in self.variables:
                read = ast.BoolOp(ast.And(), [ast.Name(hook_name("definitions"), ast.Load()), read])
        else:
            return node
        return ast.IfExp(read, ast.Constant(None), node)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> ast.AST:
        node.value = self.visit(node.value)
        if place := self.variable(node.target.id):
            node.value = self.hook("before_assignment", node.value, place)
        return node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value:
            node.value = self.visit(node.value)
            if not isinstance(node.target, ast.Name):
                node.target = self.visit(node.target)
            elif place := self.variable(node.target.id):
                node.value = self.hook("before_assignment", node.value, place)
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        unpacks = [isinstance(target, ast.Tuple | ast.List) for target in node.targets]
        if any(unpacks) and not isinstance(node.value, ast.Tuple):
            node.value = self.hooked("unpack" if all(unpacks) else "use", node.value)
        return node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        operator, operand = type(node.op).__name__, self.visit(node.value)
        target = node.target
        if isinstance(target, ast.Attribute):
            place = self.hook("attribute", self.visit(target.value), self.mangled(target.attr))
        elif isinstance(target, ast.Subscript):
            place = self.hook("item", self.visit(target.value), self.visit(target.slice))
        elif variable := self.variable(target.id):
            place = variable
        else:
            return ast.Assign([target], self.hook("in_place", ast.Name(target.id, ast.Load()), operator, operand))
        return ast.Expr(self.hook("augment", self.hook("load", place), operator, operand))

    # Attributes, items and calls

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        hook = "read_attribute" if isinstance(node.ctx, ast.Load) else "write_attribute"
        node.value = self.hook(hook, self.visit(node.value), self.mangled(node.attr))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        container, key = self.visit(node.value), self.visit(node.slice)
        if isinstance(node.ctx, ast.Load):
            return self.hook("get_item", container, key)
        return ast.Attribute(self.hook("item", container, key), "value", node.ctx)

    def visit_Slice(self, node: ast.Slice) -> ast.AST:
        bounds = [self.visit(bound) if bound else ast.Constant(None) for bound in (node.lower, node.upper, node.step)]
        return self.hook("slice", *bounds)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = node.func.id if isinstance(node.func, ast.Name) and self.is_global(node.func.id) else None
        self.generic_visit(node)
        for keyword in node.keywords:
            if keyword.arg is None:
                keyword.value = self.hooked("use", keyword.value)
        if name in ("exec", "eval"):
            node.func = self.hook("untraced", node.func)
        if name == "globals":
            return self.hook("globals")
        if (name not in FRAME_READERS and name not in INERT) or (name == "vars" and node.args):
            node.func = self.hook("callee", node.func)
        return node

    # Operators and statements that look into a container

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        self.generic_visit(node)
        if all(isinstance(operator, ast.Is | ast.IsNot) for operator in node.ops):
            return node
        if len(node.ops) == 1:
            return self.hook("compare", node.left, type(node.ops[0]).__name__, node.comparators[0])
        node.left, *node.comparators = (self.hooked("use_deeply", side) for side in (node.left, *node.comparators))
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        return self.hook("combine", self.visit(node.left), type(node.op).__name__, self.visit(node.right))

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        node.values = [self.hooked("use", value) for value in self.visit_all(node.values)]
        return node

    def visit_With(self, node: ast.With) -> ast.AST:
        self.generic_visit(node)
        for item in node.items:
            item.context_expr = self.hooked("manager", item.context_expr)
        return node

    def visit_Dict(self, node: ast.Dict) -> ast.AST:
        self.generic_visit(node)
        pairs = zip(node.keys, node.values, strict=True)
        node.values = [value if key else self.hooked("use", value) for key, value in pairs]
        return self.hook("new", node)

    def visit_List(self, node: ast.List | ast.Set) -> ast.AST:
        self.generic_visit(node)
        return node if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del) else self.hook("new", node)

    visit_Set = visit_List

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if type(node) in OPERANDS and not isinstance(getattr(node, "ctx", None), ast.Store):
            field_name, hook = OPERANDS[type(node)]
            if operand := getattr(node, field_name):
                setattr(node, field_name, self.hooked(hook, operand))
        return node


OPERANDS: dict[type, tuple[str, str]] = {
    ast.If: ("test", "use"),
    ast.IfExp: ("test", "use"),
    ast.While: ("test", "use"),
    ast.Assert: ("test", "use"),
    ast.UnaryOp: ("operand", "use"),
    ast.AsyncFor: ("iter", "iterate_async"),
    ast.For: ("iter", "iterate"),
    ast.Starred: ("value", "iterate"),
    ast.YieldFrom: ("value", "delegate"),
    ast.Yield: ("value", "result"),
    ast.Return: ("value", "result"),
    ast.Await: ("value", "delegate"),
    ast.FormattedValue: ("value", "use_deeply"),
}
"""For nodes that need no more than this: the field that holds the operand, and its hook."""


def rewrite(tree: ast.Module, filename: str) -> ast.Module:
    rewriter = Rewriter(tree, filename)
    tree.body = rewriter.visit_all(tree.body)
    return ast.fix_missing_locations(tree)

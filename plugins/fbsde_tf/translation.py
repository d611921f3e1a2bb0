"""From TensorFlow's operations to those of a policy file."""

from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import tensorflow as tf

from fbsde_bench.api import Feedback

_SAME_NAME = (
    *("Exp", "Expm1", "Log", "Log1p", "Sqrt", "Sign", "Floor", "Ceil", "Rint", "Erf", "Sigmoid"),
    *("Sin", "Cos", "Tan", "Sinh", "Cosh", "Tanh"),
    *("Maximum", "Minimum", "Equal", "Less", "Greater"),
)
_ELEMENTWISE = {
    **{name: name.lower() for name in _SAME_NAME},
    "Add": "add",
    "AddV2": "add",
    "BiasAdd": "add",
    "Sub": "subtract",
    "Mul": "multiply",
    "RealDiv": "divide",
    "FloorDiv": "floor_divide",
    "FloorMod": "remainder",
    "Pow": "power",
    "Neg": "negative",
    "Abs": "absolute",
    "Atan": "arctan",
    "Asinh": "arcsinh",
    "Round": "rint",
    "LessEqual": "less_equal",
    "GreaterEqual": "greater_equal",
    "NotEqual": "not_equal",
    "LogicalAnd": "logical_and",
    "LogicalOr": "logical_or",
    "LogicalNot": "logical_not",
    "SelectV2": "where",
    "Transpose": "permute",
}
# The shape of the result says all.
_RESHAPES = {"Reshape", "Squeeze", "ExpandDims"}
_PASSED_ON = {"Identity", "IdentityN", "StopGradient", "ReadVariableOp", "EnsureShape", "NoOp"}
_SELU_SCALE, _SELU_ALPHA = 1.0507009873554805, 1.6732632423543772


def translate(function: Feedback, dtype: str, writer: Any) -> Any:
    """Do to the writer's t and x what `function` does to tensors."""
    inputs = (writer.t, writer.x)
    specifications = [tf.TensorSpec(each.shape, dtype) for each in inputs]
    try:
        traced = tf.function(lambda t, x: function(t, x), autograph=False)
        graph = traced.get_concrete_function(*specifications).graph
    except (TypeError, AttributeError, NotImplementedError) as error:
        raise ValueError("it reads values outside TensorFlow, as NumPy and `if` do") from error
    values = {tensor.name: each for tensor, each in zip(graph.inputs, inputs, strict=False)}
    variables = {id(variable.handle): variable for variable in graph.variables}
    for outside, inside in graph.captures:
        values[inside.name] = variables.get(id(outside), outside).numpy()
    for operation in graph.get_operations():
        if operation.type != "Placeholder":
            results = _apply(writer, operation, [values[each.name] for each in operation.inputs])
            results = results if isinstance(results, list) else [results]
            values.update(zip((each.name for each in operation.outputs), results, strict=True))
    return values[graph.outputs[0].name]


def _apply(writer: Any, operation: Any, operands: list[Any]) -> Any:
    kind = operation.type
    if kind in _PASSED_ON:
        return operands
    if kind in _ELEMENTWISE:
        return writer.apply(_ELEMENTWISE[kind], *operands)
    if kind in _RESHAPES:
        shape = operation.outputs[0].shape
        return writer.reshape(operands[0], list(shape) if shape.is_fully_defined() else operands[1])
    if kind not in _COMPOSED:
        raise ValueError(f"it uses TensorFlow's {kind}, which a policy file cannot hold")
    return _COMPOSED[kind](writer, operation.get_attr, *operands)


def _reduce(name: str, w: Any, option: Any, a: Any, axes: Any) -> Any:
    return w.apply(name, a, np.ravel(axes).tolist(), option("keep_dims"))


def _product(flags: tuple[str, str], w: Any, option: Any, *factors: Any) -> Any:
    a, b = (
        w.permute(each, [*range(each.ndim - 2), -1, -2]) if option(flag) else each
        for each, flag in zip(factors, flags, strict=True)
    )
    return w.matmul(a, b)


def _cast(w: Any, option: Any, a: Any) -> Any:
    dtype = option("DstT")
    return w.cast(a, "float" if dtype.is_floating else "bool" if dtype.is_bool else "int")


def _strided_slice(w: Any, option: Any, a: Any, *bounds: Any) -> Any:
    """Entries before an ellipsis count axes from the left, and those after it from the right."""
    entries = list(zip(*(np.asarray(each).tolist() for each in bounds), strict=True))

    def flagged(name: str, entry: int) -> bool:
        return bool(option(f"{name}_mask") >> entry & 1)

    axis = 0
    for at, (start, stop, step) in enumerate(entries):
        if flagged("ellipsis", at):
            axis = a.ndim - sum(not flagged("new_axis", e) for e in range(at + 1, len(entries)))
        elif flagged("new_axis", at):
            a, axis = w.reshape(a, [*a.shape[:axis], 1, *a.shape[axis:]]), axis + 1
        elif flagged("shrink_axis", at):
            a = w.take(a, start, axis)
        else:
            ends = (None if flagged("begin", at) else start, None if flagged("end", at) else stop)
            a, axis = w.cut(a, axis, *ends, step), axis + 1
    return a


def _split(w: Any, a: Any, sizes: Any, axis: Any) -> list[Any]:
    sizes = np.where(np.less(sizes, 0), a.shape[axis] - np.sum(sizes) - 1, sizes).tolist()
    return [w.cut(a, axis, *ends, 1) for ends in pairwise(accumulate(sizes, initial=0))]


def _elu(w: Any, a: Any, alpha: float) -> Any:
    return w.where(a > 0, a, alpha * w.expm1(a))


# Each takes the writer, a function that gives the operation's options, and the operands.
_COMPOSED: dict[str, Callable[..., Any]] = {
    **{name: partial(_reduce, name.lower()) for name in ("Sum", "Mean", "Prod", "Max", "Min")},
    "Const": lambda w, option: tf.make_ndarray(option("value")),
    "Shape": lambda w, _, a: np.array(a.shape),
    "Fill": lambda w, _, shape, value: w.broadcast(value, shape),
    "ZerosLike": lambda w, _, a: np.zeros(a.shape),
    "OnesLike": lambda w, _, a: np.ones(a.shape),
    "BroadcastTo": lambda w, _, a, shape: w.broadcast(a, shape),
    "Cast": _cast,
    "MatMul": partial(_product, ("transpose_a", "transpose_b")),
    "BatchMatMulV2": partial(_product, ("adj_x", "adj_y")),
    "AddN": lambda w, _, *terms: sum(terms),
    "Square": lambda w, _, a: a * a,
    "SquaredDifference": lambda w, _, a, b: (a - b) ** 2,
    "Reciprocal": lambda w, _, a: 1 / a,
    "Rsqrt": lambda w, _, a: a**-0.5,
    "Erfc": lambda w, _, a: 1 - w.erf(a),
    "Relu": lambda w, _, a: w.maximum(a, 0),
    "Relu6": lambda w, _, a: w.minimum(w.maximum(a, 0), 6),
    "LeakyRelu": lambda w, option, a: w.where(a > 0, a, option("alpha") * a),
    "Elu": lambda w, _, a: _elu(w, a, 1),
    "Selu": lambda w, _, a: _SELU_SCALE * _elu(w, a, _SELU_ALPHA),
    "Softplus": lambda w, _, a: w.logaddexp(a, 0),
    "Softsign": lambda w, _, a: a / (1 + abs(a)),
    "Softmax": lambda w, _, a: w.softmax(a, -1),
    "ConcatV2": lambda w, _, *given: w.concat(given[:-1], given[-1]),
    "Pack": lambda w, option, *arrays: w.stack(arrays, option("axis")),
    "Unpack": lambda w, o, a: [w.take(a, index, o("axis")) for index in range(o("num"))],
    "Split": lambda w, o, axis, a: _split(
        w, a, [a.shape[axis] // o("num_split")] * o("num_split"), axis
    ),
    "SplitV": lambda w, _, a, sizes, axis: _split(w, a, sizes, axis),
    "StridedSlice": _strided_slice,
    "GatherV2": lambda w, _, a, indices, axis: w.take(a, indices, axis),
    "ResourceGather": lambda w, _, a, indices: w.take(a, indices, 0),
}

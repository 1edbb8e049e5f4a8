"""A multiclass support vector machine with 1,000 unknowns, whose loss is a sum of row maxima.

    minimize  |W|^2 / 2 + sum_i max_k (a_i . w_k - a_i . w_(y_i) + [k != y_i])

This is the model of Crammer and Singer, which LIBLINEAR solves by another method.
"""

import numpy as np
from sklearn.svm import LinearSVC

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
count, features, classes = 1000, 100, 10
labels = rng.integers(classes, size=count)
centres = 0.03 * rng.standard_normal((classes, features))
data = centres[labels] + 0.1 * rng.standard_normal((count, features))
is_right = np.eye(classes)[labels]

W = op.Identity()
scores = data @ W
loss = (scores + 1 - is_right).max(axis=1).sum() - (is_right * scores).sum()
problem = rv.Problem(op.Euclidean(features, classes), minimize=(W**2).sum() / 2 + loss)
result = rv.solve(problem, random_state=0)

print(problem)
print(f"{result.message}, in {result.time:.2f} s")

reference = LinearSVC(multi_class="crammer_singer", fit_intercept=False, tol=1e-8, random_state=0)
expected = reference.fit(data, labels).coef_.T
assert result.success
assert np.linalg.norm(result.x - expected) < 1e-4 * np.linalg.norm(expected)

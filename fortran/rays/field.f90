!> The speed of one phase in the solid layers, and that field as one ray sees it.
!>
!> Points are (x, y, depth) in km, in the ray's coordinates; see nansei_chart.
module nansei_field
  use nansei_chart, only: chart_point, chart_slopes, chart_t, locate, new_chart, trilinear
  use nansei_kinds, only: dp, sp
  implicit none
  private
  public :: new_scene, spot_at, top_of, slope_of, layer_at, read_profile, slowness_of, overlay_factor

  integer, parameter, public :: most_overlays = 20
  !> The top of a layer that is absent, and the base of the last.
  real(dp), parameter, public :: bottomless = 6000.0_dp
  !> Rows of a profile: the integral of slowness over depth, slowness, and max(0, -v''/v**2).
  integer, parameter :: integral_row = 1, slowness_row = 2, focus_row = 3

  type, public :: overlay_t
    real(dp) :: axes(3, 3) = 0
    real(dp), pointer, contiguous :: x(:) => null(), y(:) => null(), depth(:) => null()
    !> (factor or addend, x, y, depth): speed becomes factor*speed + addend.
    real(dp), pointer, contiguous :: change(:, :, :, :) => null()
    logical, allocatable :: covers(:)
  end type overlay_t

  type, public :: field_t
    integer :: layers = 0
    !> (layer, x, y), never decreasing with the layer. A flat model has one node.
    real(sp), pointer, contiguous :: tops(:, :, :) => null()
    real(dp) :: axes(3, 3) = 0, first(2) = 0, step(2) = 1
    !> (row, sample, layer), at even steps over span(:, layer) and constant beyond.
    real(dp), pointer, contiguous :: profiles(:, :, :) => null(), span(:, :) => null()
    type(overlay_t), allocatable :: overlays(:)
    !> The longest segment that resolves the overlays, across and down.
    real(dp) :: longest(2) = huge(1.0_dp)
  end type field_t

  type, public :: scene_t
    type(field_t), pointer :: field => null()
    type(chart_t) :: ground, overlays(most_overlays)
    logical :: is_flat = .true.
    !> How far the first layer is continued above the ground, to reach a station on a hill.
    real(dp) :: headroom = 0
  end type scene_t

  !> A place on the grid of the tops.
  type, public :: spot_t
    integer :: i = 1, j = 1
    real(dp) :: east = 0, north = 0
  end type spot_t

contains

  function new_scene(field, axes, distance) result(scene)
    type(field_t), target, intent(in) :: field
    real(dp), intent(in) :: axes(3, 3), distance
    type(scene_t) :: scene
    integer :: n

    scene%field => field
    scene%is_flat = size(field%tops, 2) == 1
    if (.not. scene%is_flat) scene%ground = new_chart(axes, distance, field%axes)
    do n = 1, size(field%overlays)
      scene%overlays(n) = new_chart(axes, distance, field%overlays(n)%axes)
    end do
  end function new_scene

  pure function spot_at(scene, point) result(spot)
    type(scene_t), intent(in) :: scene
    real(dp), intent(in) :: point(3)
    type(spot_t) :: spot
    real(dp) :: node(2)

    if (scene%is_flat) return
    node = (chart_point(scene%ground, point) - scene%field%first)/scene%field%step
    node(1) = max(0.0_dp, min(size(scene%field%tops, 2) - 1.000001_dp, node(1)))
    node(2) = max(0.0_dp, min(size(scene%field%tops, 3) - 1.000001_dp, node(2)))
    spot = spot_t(1 + int(node(1)), 1 + int(node(2)), node(1) - int(node(1)), node(2) - int(node(2)))
  end function spot_at

  pure real(dp) function top_of(scene, spot, layer) result(depth)
    type(scene_t), intent(in) :: scene
    type(spot_t), intent(in) :: spot
    integer, intent(in) :: layer
    real(dp) :: south, north

    associate (tops => scene%field%tops, i => spot%i, j => spot%j)
      if (layer > scene%field%layers) then
        depth = bottomless
      else if (scene%is_flat) then
        depth = tops(layer, 1, 1)
      else
        south = tops(layer, i, j) + spot%east*(real(tops(layer, i + 1, j), dp) - tops(layer, i, j))
        north = tops(layer, i, j + 1) + spot%east*(real(tops(layer, i + 1, j + 1), dp) - tops(layer, i, j + 1))
        depth = south + spot%north*(north - south)
      end if
    end associate
    if (layer == 1) depth = depth - scene%headroom
  end function top_of

  !> The gradient of a layer's top along the ray's x and y.
  pure function slope_of(scene, point, layer) result(slope)
    type(scene_t), intent(in) :: scene
    real(dp), intent(in) :: point(3)
    integer, intent(in) :: layer
    real(dp) :: slope(2), c(2, 2)
    type(spot_t) :: spot

    slope = 0
    if (scene%is_flat .or. layer > scene%field%layers) return
    spot = spot_at(scene, point)
    c = scene%field%tops(layer, spot%i:spot%i + 1, spot%j:spot%j + 1)
    slope(1) = (1 - spot%north)*(c(2, 1) - c(1, 1)) + spot%north*(c(2, 2) - c(1, 2))
    slope(2) = (1 - spot%east)*(c(1, 2) - c(1, 1)) + spot%east*(c(2, 2) - c(2, 1))
    slope = chart_slopes(scene%ground, point, slope/scene%field%step)
  end function slope_of

  !> The layer that holds a depth, searched for from `guess`; 0 above the ground.
  pure integer function layer_at(scene, spot, depth, guess) result(layer)
    type(scene_t), intent(in) :: scene
    type(spot_t), intent(in) :: spot
    real(dp), intent(in) :: depth
    integer, intent(in) :: guess

    layer = guess
    do while (layer < scene%field%layers)
      if (depth < top_of(scene, spot, layer + 1)) exit
      layer = layer + 1
    end do
    do while (layer > 0)
      if (depth >= top_of(scene, spot, layer)) exit
      layer = layer - 1
    end do
  end function layer_at

  pure subroutine read_profile(field, layer, depth, integral, slowness, focus)
    type(field_t), intent(in) :: field
    integer, intent(in) :: layer
    real(dp), intent(in) :: depth
    real(dp), intent(out) :: integral, slowness, focus
    real(dp) :: step, inside, beyond
    integer :: n

    associate (span => field%span(:, layer), rows => field%profiles)
      step = (span(2) - span(1))/(size(rows, 2) - 1)
      inside = max(span(1), min(span(2), depth))
      n = min(size(rows, 2) - 1, 1 + int((inside - span(1))/step))
      beyond = inside - span(1) - (n - 1)*step
      slowness = rows(slowness_row, n, layer) &
        + beyond/step*(rows(slowness_row, n + 1, layer) - rows(slowness_row, n, layer))
      integral = rows(integral_row, n, layer) + beyond*(rows(slowness_row, n, layer) + slowness)/2 &
        + (depth - inside)*slowness
      focus = rows(focus_row, n, layer)
    end associate
  end subroutine read_profile

  !> With the overlays. Above the ground it is so large that no ray goes there.
  pure real(dp) function slowness_of(scene, layer, point) result(slowness)
    type(scene_t), intent(in) :: scene
    integer, intent(in) :: layer
    real(dp), intent(in) :: point(3)
    real(dp) :: integral, focus, factor, gradient(3)

    slowness = 1.0e6_dp
    if (layer < 1 .or. layer > scene%field%layers) return
    call read_profile(scene%field, layer, point(3), integral, slowness, focus)
    call overlay_factor(scene, layer, point, slowness, factor, gradient)
    slowness = slowness*factor
  end function slowness_of

  !> What the overlays multiply a layer's own `slowness` by, and the gradient of that at fixed `slowness`.
  !> `own_share` is d ln(factor*slowness)/d ln(slowness): 1 where they scale the speed, 0 where they replace it.
  pure subroutine overlay_factor(scene, layer, point, slowness, factor, gradient, own_share)
    type(scene_t), intent(in) :: scene
    integer, intent(in) :: layer
    real(dp), intent(in) :: point(3), slowness
    real(dp), intent(out) :: factor, gradient(3)
    real(dp), optional, intent(out) :: own_share
    real(dp) :: speed, own, place(2), share(3), rate(3), c(2, 2, 2), rise(3), scale
    integer :: n, i, j, k

    speed = 1/slowness
    own = speed
    gradient = 0
    do n = 1, size(scene%field%overlays)
      associate (overlay => scene%field%overlays(n))
        if (.not. overlay%covers(layer)) cycle
        place = chart_point(scene%overlays(n), point)
        call locate(overlay%x, place(1), i, share(1), rate(1))
        call locate(overlay%y, place(2), j, share(2), rate(2))
        call locate(overlay%depth, point(3), k, share(3), rate(3))
        c = overlay%change(1, i:i + 1, j:j + 1, k:k + 1)
        call trilinear(c, share, scale, rise)
        c = speed*c + overlay%change(2, i:i + 1, j:j + 1, k:k + 1)
      end associate
      call trilinear(c, share, speed, rise)
      own = scale*own
      rise = rise*rate
      gradient = scale*gradient + [chart_slopes(scene%overlays(n), point, rise(:2)), rise(3)]
    end do
    factor = 1/(speed*slowness)
    gradient = -factor*gradient/speed
    if (present(own_share)) own_share = own/speed
  end subroutine overlay_factor
end module nansei_field

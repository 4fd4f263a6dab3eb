id: psilink_receiver
label: psilink Receiver
category: '[psilink]'

parameters:
-   id: waveform
    label: Waveform
    dtype: enum
    options: [symbols, iq, msk]
    option_attributes:
        dtype: [float, complex, complex]
        size: [gr.sizeof_float, gr.sizeof_gr_complex, gr.sizeof_gr_complex]
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5556

inputs:
-   domain: stream
    dtype: ${ waveform.dtype }

templates:
    imports: from gnuradio import zeromq
    make: zeromq.push_sink(${waveform.size}, 1, ${address}, 100, True, 64)

documentation: |-
    Hands samples, at any gain, to a psilink receiver. Run beside this flowgraph:

    psilink rx --input tcp://127.0.0.1:5556 --wire gr-tags --output FILE

    For iq or msk, add --waveform with that name, and --sample-rate.

file_format: 1
